import { randomBytes } from 'node:crypto'
import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { capture } from './commands.ts'
import { requirePrograms } from './debian.ts'

/** Both in PEM format. */
export interface KeyPair {
  cert: string
  key: string
}

export interface Authority extends KeyPair {
  /** A certificate for servers and clients. `altNames` are as openssl has them: IP:127.0.0.1, DNS:kafka. */
  issue(commonName: string, altNames?: string[]): Promise<KeyPair>
}

async function certificate(commonName: string, extensions: string[], issuer?: KeyPair): Promise<KeyPair> {
  await requirePrograms('openssl')
  const cwd = await mkdtemp(join(tmpdir(), 'weir-certificate-'))
  const openssl = (args: string, ...more: string[]) => capture(['openssl', ...args.split(' '), ...more], { cwd })
  try {
    await writeFile(join(cwd, 'extensions'), extensions.join('\n'))
    await writeFile(join(cwd, 'issuer.crt'), issuer?.cert ?? '')
    await writeFile(join(cwd, 'issuer.key'), issuer?.key ?? '')
    await openssl('req -new -newkey rsa:2048 -nodes -keyout key -out request -subj', `/CN=${commonName}`)
    const signer = issuer ? '-CA issuer.crt -CAkey issuer.key' : '-signkey key'
    const serial = `0x${randomBytes(8).toString('hex')}`
    const cert = await openssl(
      `x509 -req -sha256 -in request -days 2 -extfile extensions ${signer} -set_serial`,
      serial,
    )
    return { cert, key: await readFile(join(cwd, 'key'), 'utf8') }
  } finally {
    await rm(cwd, { recursive: true })
  }
}

/** A new certificate authority, which nothing trusts yet. */
export async function createAuthority(name = 'Test CA'): Promise<Authority> {
  const own = await certificate(name, ['basicConstraints=critical,CA:TRUE', 'keyUsage=keyCertSign'])
  return {
    ...own,
    issue: (commonName, altNames = []) =>
      certificate(
        commonName,
        ['basicConstraints=CA:FALSE', ...(altNames.length > 0 ? [`subjectAltName=${altNames.join(',')}`] : [])],
        own,
      ),
  }
}
