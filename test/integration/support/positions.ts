import { expect } from 'vitest'
import { committedBy } from '../../support/executor-status.ts'
import { pollUntil } from '../../support/progress.ts'
import { numbered, range, sortedNumbers } from './client.ts'
import { test, type Scene } from './scene.ts'
import { kafkaView, type StoreView } from './stores.ts'
import { reaches } from './weir.ts'

export const LATEST = { source: { start: { at: 'Latest' } } }
const SKIP = { retention: { onDataLoss: 'Skip' } }

/** Writes values that count up into one partition. */
export const fill = ({ client, input }: Scene, partition: number, count: number, from = 0) =>
  client.write(
    input,
    numbered(count, from).map((message) => ({ ...message, partition })),
  )
export const output = async ({ client, output }: Scene) => sortedNumbers(await client.read(output))

export async function expectStored(view: StoreView, scene: Scene, offsets: object) {
  expect(await view.offsets(scene)).toEqual(offsets)
  expect(await kafkaView.offsets(scene), 'the mirror in the group').toEqual(offsets)
}

/** How a job finds its position in a partition that is idle, or whose records are gone, with its offsets in a store. */
export function positionTests(view: () => StoreView) {
  const job = (more = {}) => ({ offsets: view().spec, ...more })

  test('Latest stores a number for an idle partition, so that a restart skips nothing', async ({ scene }) => {
    await scene.createTopics(2)
    await fill(scene, 0, 3, 1000)
    const spec = job(LATEST)
    const weir = await scene.start(spec)
    await pollUntil('a number for each partition', async () => {
      const stored = await Promise.all([view(), kafkaView].map((each) => each.offsets(scene)))
      return stored.every((offsets) => 0 in offsets && 1 in offsets)
    })
    await weir.stop('SIGKILL')
    await expectStored(view(), scene, { 0: 3, 1: 0 })
    await fill(scene, 1, 5)
    await scene.run(spec)
    expect(await output(scene)).toEqual(range(5))
  })

  test('below the start, beyond the end, or in a topic made again: Halt stops there, and Skip counts', async ({
    scene,
    client,
  }) => {
    const again = `${scene.name}.again`
    const spec = job({ source: { topics: [scene.input, again] } })
    await Promise.all([scene.createTopics(3), client.createTopic(again, 1)])
    await Promise.all([fill(scene, 0, 100, 9000), client.write(again, numbered(4, 9000))])
    await scene.run({ ...spec, sink: { kafka: undefined, console: {} } })

    await Promise.all([fill(scene, 0, 400, 9000), fill(scene, 1, 10, 10), fill(scene, 2, 10, 20)])
    await fill(scene, 0, 10)
    await client.deleteBefore(scene.input, 500)
    await view().put(scene, { 0: 100, 1: 70, 2: 0 })
    await client.deleteTopic(again)
    await client.createTopic(again, 1)
    await client.kcat(again, range(10, 30).join('\n'))
    const losses = [
      `topic ${again} partition 0 is void: the topic was deleted and made again`,
      `400 records of topic ${scene.input} partition 0 were deleted before they were read`,
      `at offset 70 of topic ${scene.input} partition 1, but the log ends at 10: the brokers lack 60 records`,
    ].map((words) => ({ message: expect.stringContaining(words) }))
    const inOrder = <T extends { topic: string; partition: number }>(list: T[] = []) =>
      list.toSorted((a, b) => a.topic.localeCompare(b.topic) || a.partition - b.partition)

    const halting = await scene.start(spec)
    const { halts } = await halting.until(
      'three halts, and the healthy partition',
      (status) => status.halts.length === 3 && committedBy(status) === 180,
    )
    expect(inOrder(halts)).toMatchObject(losses)
    for (const halt of halts)
      expect(halt).toMatchObject({ reason: 'DataLost', message: expect.stringContaining('onDataLoss to Skip') })
    expect([await halting.stop(), await output(scene)]).toEqual([0, range(10, 20)])
    await expectStored(view(), scene, { 0: 100, 1: 70, 2: 10 })

    const skipping = await scene.start({ ...spec, ...SKIP })
    const status = await reaches(skipping, 540)
    expect(inOrder(status.losses)).toMatchObject(losses)
    expect([await skipping.metric('weir_lost_records_total'), await output(scene)]).toEqual([460, range(40)])
  })
}
