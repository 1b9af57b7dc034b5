import { beforeAll, expect, test } from 'vitest'
import { eventually, installChart, logOf } from './support/cluster.ts'
import { jobsInNewNamespace } from './support/fixtures.ts'
import { createTopics, read, write } from './support/topics.ts'

const jobNamed = jobsInNewNamespace('state')

beforeAll(() => installChart())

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
  console.log(restored)
  expect(JSON.parse(restored).keys).toBe(1_000_000)

  await write(job.input, lines(100, 50))
  expect((await job.reaches('LimitExceeded')).message).toContain('limit of 134 MiB')
  expect((await job.pods()).map(({ status }) => status.containerStatuses[0].restartCount)).toEqual([0])
})
