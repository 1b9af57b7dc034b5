import { describe, expect } from 'vitest'
import { numbered, range } from './support/client.ts'
import { test, type Scene } from './support/scene.ts'
import { inline } from './support/weir.ts'

const COUNTING = 'stream.text().mapWithState((_, state) => (state.set((state.get() ?? 0) + 1), state.get()))'

const stateTopics = async ({ client, group }: Scene) =>
  (await client.admin.listTopics()).filter((topic) => topic.startsWith(`${group}.weir-state-`)).sort()

/** Writes so many records of one key, runs the job, and gives the counts that this run wrote. */
async function count(scene: Scene, records: number, spec: object) {
  const before = (await scene.client.values(scene.output)).length
  await scene.client.write(
    scene.input,
    range(records).map(() => ({ key: 'k', value: '' })),
  )
  await scene.run(spec as never)
  return (await scene.client.values(scene.output)).slice(before).map(Number)
}

describe.concurrent('state', () => {
  test('follows code.onChange.state, goes back with PreviousCheckpoint, and leaves no old topics', async ({
    scene,
  }) => {
    await scene.createTopics(1)
    const version = (name: string, state: string) => ({
      code: { ...inline(COUNTING), version: name, onChange: { state } },
    })
    expect(await count(scene, 2, version('1', 'Reset'))).toEqual([1, 2])
    expect(await count(scene, 1, version('2', 'Keep'))).toEqual([3])
    expect(await count(scene, 2, version('3', 'Reset'))).toEqual([1, 2])
    const back = { ...version('3', 'Reset'), offsets: { reset: { id: 'undo', at: 'PreviousCheckpoint' } } }
    expect(await count(scene, 1, back)).toEqual([4, 5, 6])
    expect(await stateTopics(scene)).toHaveLength(2)
  })

  test('stays whole when the source and the shuffle get more partitions, and is missed when deleted', async ({
    scene,
    client,
  }) => {
    await scene.createTopics(1)
    const spec = { code: inline(COUNTING) }
    await client.write(scene.input, numbered(23))
    await scene.run(spec)
    for (const topic of [scene.input, `${scene.group}.weir-shuffle-1`]) await client.growTopic(topic, 17)
    await client.kcat(
      scene.input,
      numbered(23)
        .map(({ key }) => `${key}:x\n`)
        .join(''),
      '-K',
      ':',
      '-p',
      '9',
    )
    await scene.run(spec)
    expect((await client.values(scene.output)).sort().join('')).toBe('1'.repeat(23) + '2'.repeat(23))

    for (const topic of await stateTopics(scene)) await client.deleteTopic(topic)
    expect((await scene.run(spec, 1)).stderr).toContain("held the job's state, and has been deleted")
  })

  test('is not kept for other keyed steps', async ({ scene }) => {
    await scene.createTopics(1)
    await count(scene, 1, { code: { ...inline(COUNTING), version: 'pinned' } })
    const { stderr } = await scene.run({ code: { ...inline(`${COUNTING}.repartition()`), version: 'pinned' } }, 1)
    expect(stderr).toContain('from mapWithState to mapWithState, repartition, so the state cannot be kept')
  })

  test('past its limit stops with a message, under any policy, and goes on when given more', async ({
    scene,
    client,
  }) => {
    await scene.createTopics(1)
    await client.write(
      scene.input,
      range(40).map((n) => ({ key: String(n), value: '' })),
    )
    const code = inline("stream.text().mapWithState((_, state) => (state.set('x'.repeat(100_000)), 'ok'))")
    const spec = { code, errors: { policy: 'Skip' } }
    for (const limit of ['2', '1']) {
      const { stderr } = await scene.run(spec, 1, { env: { WEIR_STATE_LIMIT_MIB: limit } })
      expect(stderr).toContain(`does not fit within this executor's limit of ${limit} MiB`)
    }
    await scene.run(spec)
    expect(await client.values(scene.output)).toHaveLength(40)
  })

  test('is taken back with the records behind a halt in an async step', async ({ scene, client }) => {
    await scene.createTopics(1)
    await client.write(
      scene.input,
      range(50).map(() => ({ key: 'k', value: '' })),
    )
    const code = (bad: number) => ({
      ...inline(`${COUNTING}.mapAsync(async (n) => (n === ${bad} ? undefined : n))`),
      version: 'pinned',
    })
    await scene.run({ code: code(20) }, 1)
    await scene.run({ code: code(0) })
    expect((await client.values(scene.output)).map(Number)).toEqual(range(50, 1))
  })
})

describe.concurrent('windows', () => {
  const windows = (options: string, before = '') =>
    inline(
      `stream.map(() => 1)${before}.window({ ${options} }).reduce((a, b) => a + b).map((w) => \`\${w.start}:\${w.value}\`)`,
    )
  const at = (partition: number, ...times: number[]) =>
    times.map((time) => ({ key: 'k', value: '', partition, timestamp: String(time) }))

  test('a bounded run leaves open windows in state, and counts late records', async ({ scene, client }) => {
    await scene.createTopics()
    const code = windows("size: '1h', grace: '1m'")
    const HOUR = 3_600_000
    await client.write(scene.input, [...at(0, 5, HOUR + 5, 3 * HOUR), ...at(1, 7, HOUR + 60_000)])
    await scene.run({ code })
    expect(await client.values(scene.output)).toEqual(['0:2'])
    await client.write(scene.input, at(1, 9, HOUR + 9, 4 * HOUR))
    const { stderr } = await scene.run({ code })
    expect(await client.values(scene.output)).toEqual(['0:2', `${HOUR}:3`])
    expect(stderr).toMatch(/"timestamp":9,"late":1/)
  })

  test.for(['', '.repartition()'])(
    'a partition that lags makes nothing late, and idle ones close the last window %s',
    async (before, { scene, client }) => {
      await scene.createTopics()
      await client.write(scene.input, [...at(0, 1, 9500), ...at(1, ...range(200, 2).map((n) => n * 40))])
      const weir = await scene.start({
        code: windows('size: 1000, idleAfter: 300', before),
        rate: { maxPerPartition: 100 },
      })
      const counts = (await client.readAtLeast(scene.output, 10)).map(({ payload }) => payload)
      expect(counts).toEqual(['0:24', ...range(7, 1).map((second) => `${second}000:25`), '8000:2', '9000:1'])
      expect(await weir.metric('weir_late_records_total')).toBe(0)
    },
  )
})
