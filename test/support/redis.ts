import { readdir, writeFile } from 'node:fs/promises'
import { delimiter, join } from 'node:path'
import type { KeyPair } from './certificates.ts'
import { capture, onPath } from './commands.ts'
import { condaPrograms, hasMicromamba } from './conda.ts'
import { canInstallPackages, unpackedPackages } from './debian.ts'
import { freePort } from './free-ports.ts'
import { ServerProcess } from './server-process.ts'

const CONDA_VERSION = '8.8.0'
const MISSING = `The tests need redis-server and redis-cli, built with TLS. Do one of these:
  sudo apt-get install redis-server   (Debian or Ubuntu)
  brew install redis                  (macOS)
  install micromamba, and the tests fetch Redis from conda-forge`

const withPrograms = (folder: string) => ({ ...process.env, PATH: [folder, process.env.PATH].join(delimiter) })

async function fromDebian(): Promise<NodeJS.ProcessEnv> {
  const root = await unpackedPackages('redis', ['redis-server', 'redis-tools', 'libatomic1', 'libjemalloc2', 'liblzf1'])
  const libraries = (await readdir(join(root, 'usr/lib'))).map((folder) => join(root, 'usr/lib', folder))
  return { ...withPrograms(join(root, 'usr/bin')), LD_LIBRARY_PATH: libraries.join(delimiter) }
}

/** With its dependencies, since Redis needs OpenSSL. */
const fromConda = async (): Promise<NodeJS.ProcessEnv> =>
  withPrograms(await condaPrograms('redis-server', CONDA_VERSION, { dependencies: true }))

/** An environment in which redis-server and redis-cli run. */
async function withRedis(): Promise<NodeJS.ProcessEnv> {
  if (onPath('redis-server') && onPath('redis-cli')) return process.env
  if (canInstallPackages()) return fromDebian()
  if (hasMicromamba()) return fromConda()
  throw new Error(MISSING)
}

export interface RedisOptions {
  password?: string
  /** Opens a second port, with TLS. */
  certificate?: KeyPair
}

/** A Redis on loopback that syncs every write, so that it loses nothing when it is killed. */
export async function startRedis({ password, certificate }: RedisOptions = {}) {
  const [env, port, tlsPort] = await Promise.all([withRedis(), freePort(), freePort()])
  const settings = {
    bind: '127.0.0.1',
    port,
    dir: 'data',
    appendonly: 'yes',
    appendfsync: 'always',
    ...(password && { requirepass: password }),
    ...(certificate && {
      'tls-port': tlsPort,
      'tls-cert-file': '../tls.crt',
      'tls-key-file': '../tls.key',
      'tls-auth-clients': 'no',
    }),
  }
  const flags = Object.entries(settings).flatMap(([name, value]) => [`--${name}`, String(value)])
  const server = await ServerProcess.create('redis', {
    command: ['redis-server', ...flags],
    env,
    ready: (output) => output.includes('Ready to accept connections'),
  })
  if (certificate) {
    await writeFile(join(server.folder, 'tls.crt'), certificate.cert)
    await writeFile(join(server.folder, 'tls.key'), certificate.key)
  }
  await server.start()

  /** Runs one command with redis-cli, and gives the lines of its answer. */
  async function cli(database: number, ...command: (string | number)[]) {
    const args = ['-e', '-h', '127.0.0.1', '-p', port, '-n', database, ...command].map(String)
    const output = await capture(['redis-cli', ...args], { env: { ...env, REDISCLI_AUTH: password } })
    return output.split('\n').filter(Boolean)
  }

  async function hash(database: number, key: string): Promise<Record<string, string>> {
    const lines = await cli(database, 'HGETALL', key)
    return Object.fromEntries(
      lines.flatMap((field, index) => (index % 2 === 0 ? [[field, lines[index + 1] ?? '']] : [])),
    )
  }

  return { server, port, tlsPort, cli, hash }
}

export type TestRedis = Awaited<ReturnType<typeof startRedis>>
