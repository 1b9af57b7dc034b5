import { describe, expect } from 'vitest'
import { pollUntil } from '../support/progress.ts'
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
})

describe.concurrent('windows', () => {
  const windows = (options: string) =>
    inline(`stream.map(() => 1).window({ ${options} }).reduce((a, b) => a + b).map((w) => \`\${w.start}:\${w.value}\`)`)
  const at = (partition: number, ...times: number[]) =>
    times.map((time) => ({ key: 'k', value: '', partition, timestamp: String(time) }))

  test('a bounded run leaves open windows in state, and counts late records', async ({ scene, client }) => {
    await scene.createTopics()
    const code = windows("size: '1h', grace: '1m', idleAfter: '1h'")
    const HOUR = 3_600_000
    await client.write(scene.input, [...at(0, 5, HOUR + 5, 3 * HOUR), ...at(1, 7, HOUR + 60_000)])
    await scene.run({ code })
    expect(await client.values(scene.output)).toEqual(['0:2'])
    await client.write(scene.input, at(1, 9, HOUR + 9, 4 * HOUR))
    const { stderr } = await scene.run({ code })
    expect(await client.values(scene.output)).toEqual(['0:2', `${HOUR}:3`])
    expect(stderr).toMatch(/"timestamp":9,"late":1/)
    await client.write(scene.input, at(1, 11))
    const weir = await scene.start({ code })
    await pollUntil(
      'the late record in the metrics',
      async () => (await weir.metric('weir_late_records_total').catch(() => 0)) === 1,
    )
  })
})
