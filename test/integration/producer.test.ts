import { describe, expect, inject } from 'vitest'
import { kafkaTool } from '../support/kafka.ts'
import { pollUntil } from '../support/progress.ts'
import { Client, numbered, range } from './support/client.ts'
import { audit, FLAWLESS } from './support/load.ts'
import { proxiedBroker } from './support/proxied-broker.ts'
import { API, bodyOf, is, type Exchange } from './support/proxy.ts'
import { DELIVERIES } from './support/scene.ts'
import { inline, reaches } from './support/weir.ts'

const { proxy, test, brokers } = proxiedBroker({
  'producer.id.expiration.check.interval.ms': '200',
  'transactional.id.expiration.ms': '4000',
  'transaction.remove.expired.transaction.cleanup.interval.ms': '200',
})

const tool = (name: string, ...flags: string[]) =>
  kafkaTool(`org.apache.kafka.tools.${name}`, [`--bootstrap-server=${brokers()}`, ...flags])

/** The id in an answer to InitProducerId. A new broker refuses the request until it has ids to give. */
const grantedIds = (answer: Buffer) => (answer.readInt16BE(13) === 0 ? [answer.readBigInt64BE(15)] : [])

describe('the producer', () => {
  test('there is one for all topics and partitions; it is released when idle, and made again', async ({
    scene,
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

  test.for(DELIVERIES)(
    '%s: one that was idle until its id expired goes on with each record once',
    async (delivery, { scene, client, onTestFinished }) => {
      // Only for this test, since a broker that forgets its producers cannot tell their retries either.
      const expiry = (change: string) =>
        tool('ConfigCommand', '--alter', '--entity-type=brokers', '--entity-default', change)
      if (delivery === 'AtLeastOnce') {
        await expiry('--add-config=producer.id.expiration.ms=1000')
        onTestFinished(async () => void (await expiry('--delete-config=producer.id.expiration.ms')))
      }
      await scene.createTopics(1)
      await client.write(scene.input, numbered(10))
      const weir = await scene.start({ delivery })
      await reaches(weir, 10)
      await pollUntil('the ids to expire', async () => {
        const flags =
          delivery === 'ExactlyOnce' ? ['list'] : ['describe-producers', `--topic=${scene.output}`, '--partition=0']
        const rows = (await tool('TransactionsCommand', ...flags)).trim().split('\n').slice(1)
        return delivery === 'ExactlyOnce' ? !rows.join().includes(scene.group) : rows.length === 0
      })
      await client.write(scene.input, numbered(10, 10))
      await reaches(weir, 20)
      if (delivery === 'ExactlyOnce') expect(await weir.metric('weir_redone_batches_total')).toBe(1)
      expect(audit(await client.readAtLeast(scene.output, 20), 20)).toEqual(FLAWLESS)
    },
  )

  test.for(['Gzip', 'Snappy', 'Lz4', 'Zstd'])(
    '%s shrinks the output, and another client reads it',
    async (compression, { scene, client }) => {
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

  test("it holds back for the broker's throttle time", async ({ scene, client, onTestFinished }) => {
    await scene.createTopics(1)
    await client.kcat(scene.input, `${'x'.repeat(999)}\n`.repeat(5000))
    const quota = (change: string) =>
      tool('ConfigCommand', '--alter', '--entity-type=clients', '--entity-name=weir-producer', change)
    await quota('--add-config=producer_byte_rate=300000')
    onTestFinished(async () => void (await quota('--delete-config=producer_byte_rate')))
    const pauses: { asked: number; kept: number }[] = []
    let last = { asked: 0, at: 0 }
    using _ = proxy.rule((exchange) => {
      if (!is(exchange, API.Produce)) return undefined
      if (last.asked > 0) pauses.push({ asked: last.asked, kept: performance.now() - last.at })
      return { onAnswer: (answer) => (last = { asked: answer.readInt32BE(answer.length - 5), at: performance.now() }) }
    })
    await scene.run()
    expect(pauses).not.toEqual([])
    for (const { asked, kept } of pauses) expect(kept).toBeGreaterThan(asked - 5)
  })

  test("sink.kafka.cluster writes to another cluster, and may not be the job's own source", async ({
    scene,
    client,
  }) => {
    const other = await Client.connect(inject('brokers'))
    await Promise.all([client, other].map((each) => each.createTopic(scene.input)))
    await client.write(scene.input, numbered(100))
    const sinkOn = (brokers: string[]) => ({ sink: { kafka: { topic: scene.input, cluster: { brokers } } } })
    await scene.run(sinkOn(other.brokers))
    expect(audit(await other.read(scene.input), 100)).toEqual(FLAWLESS)
    await other.disconnect()
    const loop = await scene.start(sinkOn(client.brokers))
    await loop.until('the refusal', ({ problems }) => problems[0]?.message.includes('is also a source of this job'))
  })
})
