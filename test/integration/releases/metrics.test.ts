import { spawn } from 'node:child_process'
import { join } from 'node:path'
import { describe, type TestContext } from 'vitest'
import { freePort } from '../../support/free-ports.ts'
import { kubeconfigOf } from '../../support/kubernetes/kubeconfig.ts'
import { pollUntilResolves } from '../../support/progress.ts'
import { numbered } from '../support/client.ts'
import { folderWith } from '../support/command.ts'
import { operatorOf, RELEASES } from '../support/releases.ts'
import { test, type Scene } from '../support/scene.ts'
import { CURRENT_BUILD, inline, reaches, uniqueName, type Build } from '../support/weir.ts'
import { expectKept } from './kept.ts'

/** The name and type of each metric on a page, and the name of each label of its series. */
function namesOn(page: string) {
  const labels = [...page.matchAll(/^(\w+)\{(.*)\}/gm)].flatMap(([, name, all]) =>
    [...all.matchAll(/(\w+)="/g)].map(([, label]) => `${name} by ${label}`),
  )
  return [...new Set([...(page.match(/^# TYPE .*/gm) ?? []), ...labels])]
}

/** With a limit and a counter, since those metrics otherwise have no series. */
async function executorMetrics(scene: Scene, build: Build) {
  const code = inline("stream.text().map((text) => (job.counter('seen').inc(), text))")
  const weir = await scene.start({ code, rate: { maxTotal: 1000 }, kafka: { group: uniqueName('group') } }, { build })
  await reaches(weir, 1)
  return namesOn(await (await weir.get('/metrics')).text())
}

/** An operator declares its metrics before it reaches its API server, which here is a closed port. */
async function operatorMetrics(build: Build, onTestFinished: TestContext['onTestFinished']) {
  const config = kubeconfigOf(`https://127.0.0.1:${await freePort()}`, '', 'none')
  const env = { ...process.env, KUBECONFIG: join(folderWith(onTestFinished, { config }), 'config') }
  const port = await freePort()
  const flags = ['--executor-image=none', '--lease-namespace=none', '--host=127.0.0.1', `--port=${port}`]
  const [node, ...program] = operatorOf(build)
  const operator = spawn(node, [...program, ...flags], { env, stdio: 'ignore' })
  onTestFinished(() => void operator.kill('SIGKILL'))
  const page = await pollUntilResolves('its metrics', () => fetch(`http://127.0.0.1:${port}/metrics`))
  // Node's own metrics have series only once something has happened, such as a collection of garbage.
  return namesOn(await page.text()).filter((name) => !/^nodejs_\w+ by /.test(name))
}

describe.concurrent.for(RELEASES)('every metric of release $commit', ({ build }) => {
  test("is on an executor's page, with its type and labels", async ({ scene, client }) => {
    await scene.createTopics(1)
    await client.write(scene.input, numbered(1))
    expectKept(await executorMetrics(scene, build), await executorMetrics(scene, CURRENT_BUILD))
  })

  test("is on the operator's page, with its type", async ({ onTestFinished }) => {
    expectKept(await operatorMetrics(build, onTestFinished), await operatorMetrics(CURRENT_BUILD, onTestFinished))
  })
})
