import { describe, expect } from 'vitest'
import { pollUntil } from '../support/progress.ts'
import { range } from './support/client.ts'
import { fill, stamping } from './support/pace.ts'
import { test } from './support/proxied.ts'
import { API, is } from './support/proxy.ts'
import { committedBy } from './support/weir.ts'

const MiB = 2 ** 20

describe.concurrent('prefetch', () => {
  test.for([
    ['a cap', { rate: { maxPerPartition: 50 }, source: { prefetch: '64Ki' } }],
    ['slow code', { code: stamping('Atomics.wait(cell, 0, 0, 20)'), source: { prefetch: '2Mi' } }],
  ] as const)('a backlog that is held up by %s starves no other partition', async ([, spec], { scene, client }) => {
    await scene.createTopics(2)
    await fill(client, scene.input, [50_000], 100, '-X', 'batch.size=200000')
    const weir = await scene.start(spec)
    await weir.until('the backlog to be under way', (status) => committedBy(status) > 0)
    await fill(client, scene.input, [0, 3])
    const done = (status, number) => status.partitions.find(({ partition }) => partition === number).committed
    const status = await weir.until('the other partition', (now) => done(now, 1) === 3)
    expect(done(status, 0), 'its first record batch is not finished').toBeLessThan(1500)
  })

  test('with a stalled sink, no more is read than the prefetch, and afterwards all comes out', async ({
    scene,
    client,
    proxy,
  }) => {
    await scene.createTopics(2)
    await fill(client, scene.input, [1500, 1500], 10_000)
    let fetched = 0
    using _ = proxy.rule((exchange) => is(exchange, API.Fetch) && { onAnswer: ({ length }) => (fetched += length) })
    const weir = await scene.start({ sink: { kafka: undefined, console: {} }, source: { prefetch: '8Mi' } })
    const stdout = weir.process.stdout!.pause().removeAllListeners('data')
    await weir.until('it to read ahead', () => fetched > 4 * MiB)
    const { work } = await weir.status()
    await weir.until('some seconds of that', (status) => status.work!.uptime > work!.uptime + 3000)
    // The rest is what the sink and the pipe hold.
    expect(fetched).toBeLessThan(12 * MiB)
    let lines = 0
    stdout.on('data', (text: string) => (lines += text.split('\n').length - 1)).resume()
    await pollUntil('all the output', () => lines === 3000)
  })

  test.for([0, '100Ki', '1Gi'])('a prefetch of %s gives the same output', async (prefetch, { scene, client }) => {
    await scene.createTopics(3)
    const messages = range(6000).map((number) => ({ key: `key-${number % 23}`, value: String(number).padEnd(400) }))
    await client.write(scene.input, messages)
    await scene.run({ source: { prefetch } })
    const contents = async (topic: string) =>
      (await client.read(topic)).map(({ key, payload }) => `${key} ${payload}`).join()
    expect((await contents(scene.output)) === (await contents(scene.input))).toBe(true)
  })
})
