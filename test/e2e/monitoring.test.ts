import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { capture, ROOT } from '../support/commands.ts'
import { eventually } from '../support/kubernetes/api.ts'
import { because, TestJob } from '../support/kubernetes/jobs.ts'
import { createTopics, steadyLoad, write } from '../support/kubernetes/topics.ts'
import { prometheusProgram } from '../support/prometheus.ts'
import { jobsInNewNamespace } from './support/fixtures.ts'
import { pageOf } from './support/pods.ts'
import { monitoredPods } from './support/scrape.ts'

const jobNamed = jobsInNewNamespace('watched')

const CODE = `import { defineJob } from 'weir'
export default defineJob((stream) => stream.json())`

const weir = (job: TestJob, ...args: string[]) =>
  capture([process.execPath, join(ROOT, 'dist/weir.js'), ...args, '-n', job.namespace])

test('a running job can be seen: in weir status, in weir offsets, in its metrics and in its log', async (context) => {
  const job = jobNamed(context, 'watched')
  await createTopics([job.input, job.output], 2)
  await write(job.input, ['not json'])
  await job.create({ code: { inline: CODE }, errors: { policy: 'DeadLetter' }, rate: { maxTotal: 5000 } })
  // An executor is ready once it has joined its group. Only its commit shows that it has its partitions too.
  await job.shows({ conditions: { Ready: because('Running') }, status: { readyReplicas: 1 }, lag: 0 })
  const pods = await monitoredPods(job.namespace)
  const stopLoad = await steadyLoad(job.input, ['a'])
  context.onTestFinished(async () => void (await stopLoad()))

  const [pod] = await job.podNames()
  expect(await weir(job, 'status')).toMatch(/^JOB +READY.*\nwatched +True +Running +1\/1 /)
  // A busy executor answers with the last status that it gathered, which may be older than the job's.
  const details = new RegExp(`\nReady +True +Running[^]*\n${pod} +Running +0 [^]*\n${job.input} +1 +${pod} `)
  await eventually(async () => expect(await weir(job, 'status', job.name)).toMatch(details))
  await expect(weir(job, 'status', 'wathced')).rejects.toThrow('Did you mean "watched"?')

  const end = 1 + (await stopLoad())
  await job.lagBecomes(0)
  await eventually(async () => {
    const { partitions } = JSON.parse(await weir(job, 'status', `sj/${job.name}`, '-o', 'json'))
    expect(partitions[0].committed + partitions[1].committed).toBe(end)
  })
  const byName = JSON.parse(await weir(job, 'offsets', job.name, '-o', 'json'))
  expect(byName.partitions[0].offset + byName.partitions[1].offset).toBe(end)
  const inPod = await job.kubectl(
    'exec',
    `deployment/${job.name}`,
    '--',
    'node',
    '/opt/weir/dist/weir.js',
    'offsets',
    '-o',
    'json',
  )
  expect(JSON.parse(inPod)).toEqual(byName)

  const manual = readFileSync(join(ROOT, 'docs/monitoring.md'), 'utf8')
  for (const page of await Promise.all(pods.map((each) => pageOf(each, 'metrics')))) {
    const ours = page.split('\n').filter((line) => /^(# \w+ )?weir_/.test(line))
    await capture([await prometheusProgram('promtool'), 'check', 'metrics'], { input: `${ours.join('\n')}\n` })
    expect(page.match(/(?<=^# TYPE )weir_\w+/gm)!.filter((name) => !manual.includes(`\`${name}\``))).toEqual([])
  }

  expect(await job.kubectl('logs', pod)).toContain('{"level":"info"')
  await job.edit({ log: { level: 'warn' } })
  await job.reaches('Running')
  await write(job.input, ['not json either'])
  await eventually(async () =>
    expect(await job.kubectl('logs', `deployment/${job.name}`)).toMatch(/^(\{"level":"warn".*\n)+$/),
  )
})
