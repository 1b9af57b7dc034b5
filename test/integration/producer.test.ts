import { alterClientQuotasV1 } from '@platformatic/kafka'
import { describe, expect } from 'vitest'
import { pollUntil } from '../support/progress.ts'
import { numbered, range } from './support/client.ts'
import { withConnection } from './support/connection.ts'
import { test } from './support/proxied.ts'
import { API, bodyOf, is, type Exchange } from './support/proxy.ts'
import { inline, reaches, uniqueName } from './support/weir.ts'

/** The id in an answer to InitProducerId. A new broker refuses the request until it has ids to give. */
const grantedIds = (answer: Buffer) => (answer.readInt16BE(13) === 0 ? [answer.readBigInt64BE(15)] : [])

describe.concurrent('the producer', () => {
  test('there is one for all topics and partitions; it is released when idle, and made again', async ({
    scene,
    proxy,
    client,
  }) => {
    await scene.createTopics(8)
    await client.createTopic(`${scene.name}.odd`, 8)
    const code = inline(`stream.json().to((n) => '${scene.name}' + (n % 2 ? '.odd' : '.out'))`)
    const [ids, connections] = [[] as bigint[], new Set<number>()]
    using _ = proxy.rule((exchange) => {
      if (is(exchange, API.Produce)) connections.add(exchange.connection)
      return is(exchange, API.InitProducerId) && { onAnswer: (answer) => ids.push(...grantedIds(answer)) }
    })
    await client.write(scene.input, [...numbered(20_000), { value: 'a dead letter' }])
    const weir = await scene.start({
      code,
      errors: { policy: 'DeadLetter' },
      sink: { kafka: { idleTimeout: '5s' } },
      batch: { interval: '20ms' },
    })
    await reaches(weir, 20_001)
    expect([ids.length, connections.size]).toEqual([1, 1])
    await pollUntil('the release', () => proxy.openConnections(/weir-producer/).length === 0)
    expect(await weir.metric('weir_producer_connections')).toBe(0)
    await client.write(scene.input, numbered(1))
    await reaches(weir, 20_002)
    expect([ids.length, connections.size]).toEqual([2, 2])
  })

  test.for(['Gzip', 'Snappy', 'Lz4', 'Zstd'])(
    '%s shrinks the output, and another client reads it',
    async (compression, { scene, proxy, client }) => {
      await scene.createTopics(1)
      await client.write(scene.input, numbered(2000))
      let bytes = 0
      using _ = proxy.rule((exchange) => void (is(exchange, API.Produce) && (bytes += exchange.request.length)))
      await scene.run({
        code: inline("stream.text().map((n) => n.padStart(500, '0'))"),
        sink: { kafka: { compression } },
      })
      expect(bytes).toBeLessThan(250_000)
      expect((await client.values(scene.output)).map(Number)).toEqual(range(2000))
    },
  )

  test('linger gathers records into one request, and acks: Leader asks for one acknowledgement', async ({
    scene,
    proxy,
    client,
  }) => {
    await scene.createTopics(1)
    const sent: Exchange[] = []
    using _ = proxy.rule((exchange) => void (is(exchange, API.Produce) && sent.push(exchange)))
    const weir = await scene.start({ sink: { kafka: { linger: '1m', acks: 'Leader' } }, batch: { interval: '1h' } })
    for (const total of [1, 2, 3]) {
      await client.write(scene.input, numbered(1, total - 1))
      await weir.until('the record', ({ partitions }) => partitions[0]?.position === total)
    }
    expect(await weir.stop()).toBe(0)
    // No tagged fields, no transactional id, and acks of 1.
    expect(sent.map((exchange) => bodyOf(exchange).slice(0, 8))).toEqual(['00000001'])
    expect(await client.values(scene.output)).toEqual(['0', '1', '2'])
  })

  test("it holds back for the broker's throttle time", async ({ scene, proxy, client }) => {
    await scene.createTopics(1)
    await client.kcat(scene.input, `${'x'.repeat(999)}\n`.repeat(5000))
    // The proxy gives this job's producer a name of the same length, so that the quota slows no other test.
    const entityName = uniqueName('slow')
    const quota = {
      entities: [{ entityType: 'client-id' as const, entityName }],
      ops: [{ key: 'producer_byte_rate' as const, value: 300_000, remove: false as const }],
    }
    await withConnection(client.brokers[0], (to) => alterClientQuotasV1.api.async(to, [quota], false))
    const pauses: { asked: number; kept: number }[] = []
    let last = { asked: 0, at: 0 }
    using _ = proxy.rule((exchange) => {
      if (!is(exchange, API.Produce)) return undefined
      exchange.request.write(entityName, exchange.request.indexOf('weir-producer'))
      if (last.asked > 0) pauses.push({ asked: last.asked, kept: performance.now() - last.at })
      return { onAnswer: (answer) => (last = { asked: answer.readInt32BE(answer.length - 5), at: performance.now() }) }
    })
    await scene.run()
    expect(pauses).not.toEqual([])
    for (const { asked, kept } of pauses) expect(kept).toBeGreaterThan(asked - 5)
  })
})
