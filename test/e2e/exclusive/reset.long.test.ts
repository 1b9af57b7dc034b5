import { join } from 'node:path'
import { beforeAll, expect, test } from 'vitest'
import { ROOT } from '../../support/commands.ts'
import type { Exchange } from '../../support/kubernetes/api-proxy.ts'
import { eventually, kubectl, NAMESPACES, remove } from '../../support/kubernetes/api.ts'
import { installInNew } from '../../support/kubernetes/installation.ts'
import { because, tagging, TestJob } from '../../support/kubernetes/jobs.ts'
import { createTopics, read, topicHolds, write } from '../../support/kubernetes/topics.ts'
import { startOperatorPod } from '../support/operator-pod.ts'
import { restarted } from '../support/pods.ts'
import { uninstallChart } from '../support/uninstall.ts'

beforeAll(async () => {
  // This test brings an operator of its own.
  await uninstallChart()
  await kubectl('apply', '-f', join(ROOT, 'crds'))
})

test('the operator resets a job once, though it and the executors die at each step', async (context) => {
  const installation = await installInNew('reset')
  context.onTestFinished(async () => void (await remove(NAMESPACES, { name: installation.home })))
  const job = new TestJob(installation.home, 'job')
  // Under one identity, each operator takes the Lease of the one before at once.
  const start = () => startOperatorPod(context, installation, '--identity=one')
  let operator = await start()
  const killAt = async (step: RegExp, cause: () => Promise<unknown>, after = () => true) => {
    const isStep = ({ method, url }: Exchange) => method === 'PATCH' && step.test(url.pathname) && after()
    const stalled: Exchange[] = []
    operator.proxy.treat((exchange) => (isStep(exchange) && stalled.push(exchange) ? 'stall' : 'pass'))
    await cause()
    await eventually(() => expect(stalled).not.toEqual([]))
    await operator.kill()
    operator = await start()
  }
  const checkpoints = async () => {
    const records = (await read(`${job.group}.weir-checkpoint`)).map((line) => JSON.parse(line || '{}'))
    return records.filter(({ kind }) => kind === 'checkpoint').map(({ number }) => number)
  }
  await createTopics([job.input, job.output])
  await write(job.input, ['a'])
  await job.create({
    kafka: { sessionTimeout: '6s' },
    code: { inline: tagging('1'), onChange: { offsets: 'Earliest' } },
    pod: { volumes: [{ name: 'marks', emptyDir: {} }], volumeMounts: [{ name: 'marks', mountPath: '/marks' }] },
  })
  await job.shows({ conditions: { Ready: because('Running') }, lag: 0 })
  const [old] = await job.pods()

  // The new code dies once, after the reset and before its first commit. The old executor is not let drain.
  const inline = `import { existsSync, writeFileSync } from 'node:fs'
      import { defineJob } from 'weir'
      export default defineJob((stream) => stream.text().map((text) => {
        if (existsSync('/marks/died')) return text + '2'
        writeFileSync('/marks/died', '')
        process.reallyExit(137)
      }))`
  await killAt(/deployments/, () => job.edit({ code: { inline } }))
  await eventually(async () => expect(await job.allPods()).toHaveLength(2))
  const told = () =>
    operator.proxy.exchanges.some(({ method, sent }) => method === 'POST' && sent.includes('"reason":"Reset"'))
  await killAt(/status$/, () => job.kubectl('delete', 'pod', old.metadata.name, '--force', '--ignore-not-found'), told)

  await topicHolds(job.output, ['a1', 'a2'])
  const { status } = await job.shows({
    conditions: { Ready: because('Running') },
    status: { lastReset: { reason: 'CodeChanged', checkpoint: 2 }, resets: 1 },
    pods: [restarted(1)],
  })
  const { lastReset, codeVersion } = status
  expect(lastReset.message).toContain(`to ${codeVersion}. Offsets were moved to Earliest`)
  expect(await job.eventsOf('Reset')).toMatchObject([{ message: lastReset.message }])
  expect(await checkpoints()).toEqual([1, 2])
})
