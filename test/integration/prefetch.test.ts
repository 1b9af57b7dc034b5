import { describe, expect } from 'vitest'
import { pollUntil } from '../support/progress.ts'
import { test } from './support/proxied.ts'
import { API, is } from './support/proxy.ts'

const MiB = 2 ** 20

describe.concurrent('prefetch', () => {
  test('with a stalled sink, no more is read than the prefetch, and afterwards all comes out', async ({
    scene,
    client,
    proxy,
  }) => {
    await scene.createTopics(2)
    const records = `${'x'.repeat(10_000)}\n`.repeat(1500)
    for (const partition of ['0', '1']) await client.kcat(scene.input, records, '-p', partition)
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
})
