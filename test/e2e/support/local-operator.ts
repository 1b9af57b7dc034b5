import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, type TestContext } from 'vitest'
import { createAuthority } from '../../support/certificates.ts'
import { IMAGE_NAME } from '../../support/cluster/image.ts'
import { ROOT, whenThisProcessEnds } from '../../support/commands.ts'
import { freePort } from '../../support/free-ports.ts'
import { startApiProxy } from './api-proxy.ts'
import { createNamespace, eventually, helm, kubectl, NAMESPACES, remove, unique } from './cluster.ts'

const authority = await createAuthority()
const certificate = await authority.issue('proxy', ['IP:127.0.0.1'])

export interface Installation {
  /** Where the release and its Lease are. */
  home: string
  namespaces: string[]
  token: string
}

/** Installs the chart for some new namespaces, with no replicas: an operator on this machine takes its rights. */
export async function installFor({ onTestFinished }: TestContext, prefix: string, count = 1): Promise<Installation> {
  const namespaces = await Promise.all(Array.from({ length: count }, () => createNamespace(unique(prefix))))
  const home = namespaces[0]
  onTestFinished(async () => void (await Promise.allSettled(namespaces.map((name) => remove(NAMESPACES, { name })))))
  const values = `--set=replicas=0,watchNamespaces={${namespaces.join(',')}}`
  await helm(
    'install',
    'weir',
    join(ROOT, 'charts/weir'),
    `--namespace=${home}`,
    '--set=crds.install=false,rbac.aggregate=false,dashboards.enabled=false',
    values,
  )
  return { home, namespaces, token: await kubectl('create', 'token', 'weir-operator', `--namespace=${home}`) }
}

async function writeKubeconfig(folder: string, server: string, token: string) {
  const cluster = { server, 'certificate-authority-data': btoa(authority.cert) }
  const config = {
    clusters: [{ name: 'test', cluster }],
    users: [{ name: 'test', user: { token: token.trim() } }],
    contexts: [{ name: 'test', context: { cluster: 'test', user: 'test' } }],
    'current-context': 'test',
  }
  await writeFile(join(folder, 'kubeconfig'), JSON.stringify(config))
  return join(folder, 'kubeconfig')
}

/** Runs the built operator as a process, behind a proxy of its own. Resolves when it is ready. */
export async function startOperator(
  context: TestContext,
  { home, namespaces, token }: Installation,
  ...flags: string[]
) {
  const proxy = await startApiProxy(certificate)
  const folder = await mkdtemp(join(tmpdir(), 'weir-operator-'))
  const port = await freePort()
  const child = spawn(
    process.execPath,
    [
      join(ROOT, 'dist/operator.js'),
      `--executor-image=${IMAGE_NAME}`,
      `--lease-namespace=${home}`,
      ...namespaces.map((namespace) => `--watch-namespace=${namespace}`),
      '--host=127.0.0.1',
      `--port=${port}`,
      '--lag-interval=1s',
      '--poll-interval=500ms',
      ...flags,
    ],
    { env: { KUBECONFIG: await writeKubeconfig(folder, proxy.url, token) } },
  )
  let log = ''
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (log += text))
  const callOff = whenThisProcessEnds(['kill', '-KILL', String(child.pid)])
  const exit = once(child, 'exit').then(([code]) => (callOff(), code))
  const stop = (signal: NodeJS.Signals) => (child.kill(signal), exit)
  context.onTestFailed(() => console.error(log.slice(-4000)))
  context.onTestFinished(async () => {
    await stop('SIGKILL')
    proxy.close()
    await rm(folder, { recursive: true })
  })

  const page = async (path: string) => (await fetch(`http://127.0.0.1:${port}/${path}`)).text()
  const metric = async (name: string) => Number(new RegExp(`^${name} (.*)$`, 'm').exec(await page('metrics'))?.[1])
  await eventually(async () => expect(await page('readyz'), log).toBe('ok\n'))
  return { proxy, page, metric, stop, exit, log: () => log }
}
