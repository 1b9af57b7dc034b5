import { describe, expect, test } from 'vitest'
import { recordsWritten, withAdmin } from '../support/admin.ts'
import { eventually } from '../support/kubernetes/api.ts'
import { because } from '../support/kubernetes/jobs.ts'
import { BROKERS, createTopics, read, write } from '../support/kubernetes/topics.ts'
import { jobsInNewNamespace } from './support/fixtures.ts'
import { logOf, restarted } from './support/pods.ts'

const jobNamed = jobsInNewNamespace('memory')

/** Each line stands for ten thousand keys, and the last of them reports how often it has been seen. */
const CODE = `import { defineJob } from 'weir'
export default defineJob((stream) =>
  stream
    .json()
    .flatMap((line) => Array.from({ length: 10000 }, (_, index) => line * 10000 + index))
    .keyBy((n) => 'user-' + n)
    .mapWithState((n, state) => (state.set((state.get() ?? 0) + 1), n % 10000 === 9999 ? state.get() : 0))
    .filter(Boolean))
`

describe.concurrent('within its memory limit,', () => {
  test('a pod of 512Mi holds a million keys, its successor restores them, and more end in a message', async (context) => {
    const job = jobNamed(context, 'million')
    const lines = (from: number, count: number) => Array.from({ length: count }, (_, line) => String(from + line))
    await createTopics([job.input, job.output])
    await write(job.input, lines(0, 100))
    await job.create({ code: { inline: CODE } })
    await eventually(async () => expect(await read(job.output)).toHaveLength(100), 240, 1000)

    const [first] = await job.podNames()
    await job.kubectl('delete', 'pod', first)
    await write(job.input, ['0', '99'])
    await eventually(async () => expect((await read(job.output)).slice(100)).toEqual(['2', '2']), 120, 1000)
    const [restored] = /.*State has been restored.*/.exec(await logOf((await job.pods())[0]))!
    expect(JSON.parse(restored).keys).toBe(1_000_000)

    await write(job.input, lines(100, 50))
    await job.reaches('LimitExceeded', 'Ready', 'limit of 134 MiB')
    expect(await job.pods()).toMatchObject([restarted(0)])
  })

  test('a job works through a backlog at full speed in 256Mi', async (context) => {
    const job = jobNamed(context, 'small')
    const [partitions, each] = [3, 300_000]
    await createTopics([job.input, job.output], partitions)
    const order = JSON.stringify({ id: 1, qty: 2, price: 3, note: 'x'.repeat(80) })
    for (let partition = 0; partition < partitions; partition++)
      await write(job.input, Array(each).fill(order), { partition })
    const inline = `import { defineJob } from 'weir'
      export default defineJob((stream) => stream.json().map(({ id, qty, price }) => ({ id, total: qty * price })))`
    await job.create({
      code: { inline },
      pod: { resources: { requests: { cpu: '20m' }, limits: { memory: '256Mi' } } },
    })
    await job.shows({ conditions: { Ready: because('Running') }, lag: 0 })
    expect(await withAdmin(BROKERS, (admin) => recordsWritten(admin, job.output))).toBe(partitions * each)
    expect(await job.pods()).toMatchObject([restarted(0)])
  })
})
