import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, type TestContext } from 'vitest'
import { ROOT, whenThisProcessEnds } from '../../support/commands.ts'
import { freePort } from '../../support/free-ports.ts'
import { startApiProxy } from '../../support/kubernetes/api-proxy.ts'
import { eventually } from '../../support/kubernetes/api.ts'
import { flagsFor, type Installation } from '../../support/kubernetes/installation.ts'

/** Runs the built operator as a process, behind a proxy of its own. */
export async function launchOperator(installation: Installation, flags: string[] = []) {
  const proxy = await startApiProxy()
  const folder = await mkdtemp(join(tmpdir(), 'weir-operator-'))
  const KUBECONFIG = join(folder, 'kubeconfig')
  await writeFile(KUBECONFIG, proxy.kubeconfig(installation.token))
  const port = await freePort()
  const child = spawn(
    process.execPath,
    [join(ROOT, 'dist/operator.js'), ...flagsFor(installation), '--host=127.0.0.1', `--port=${port}`, ...flags],
    { env: { KUBECONFIG } },
  )
  let log = ''
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (log += text))
  const callOff = whenThisProcessEnds(['kill', '-KILL', String(child.pid)])
  const exit = once(child, 'exit').then(([code]) => (callOff(), code))
  const stop = (signal: NodeJS.Signals) => (child.kill(signal), exit)
  const page = async (path: string) => (await fetch(`http://127.0.0.1:${port}/${path}`)).text()

  return {
    proxy,
    page,
    stop,
    exit,
    log: () => log,
    metric: async (name: string) => Number(new RegExp(`^${name} (.*)$`, 'm').exec(await page('metrics'))?.[1]),
    untilReady: () => eventually(async () => expect(await page('readyz'), log).toBe('ok\n')),
    showLog: () => console.error(log.slice(-4000)),
    async remove() {
      await stop('SIGKILL')
      proxy.close()
      await rm(folder, { recursive: true })
    },
  }
}

export type LocalOperator = Awaited<ReturnType<typeof launchOperator>>

/** An operator that lasts for one test. Resolves when it is ready. */
export async function startOperator(context: TestContext, installation: Installation, ...flags: string[]) {
  const operator = await launchOperator(installation, flags)
  context.onTestFailed(operator.showLog)
  context.onTestFinished(operator.remove)
  await operator.untilReady()
  return operator
}
