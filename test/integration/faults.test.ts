import { readFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { afterAll, beforeAll, describe, expect, inject } from 'vitest'
import { kafkaTool, startKafka, type Kafka } from '../support/kafka.ts'
import { pollUntil } from '../support/progress.ts'
import { checkpointsOf } from './support/checkpoints.ts'
import { Client, numbered, range } from './support/client.ts'
import { audit, FLAWLESS } from './support/load.ts'
import { API, is, never, Proxy, type Exchange } from './support/proxy.ts'
import { DELIVERIES, testOn } from './support/scene.ts'
import { committedBy, inline, type Weir } from './support/weir.ts'

const proxy = new Proxy()
let kafka: Kafka
const test = testOn(() => kafka.brokers)

beforeAll(async () => {
  const properties = {
    'log.cleaner.backoff.ms': '100',
    'producer.id.expiration.check.interval.ms': '200',
    'transactional.id.expiration.ms': '4000',
    'transaction.remove.expired.transaction.cleanup.interval.ms': '200',
  }
  kafka = await startKafka({ advertise: proxy.advertise, properties })
})

afterAll(async () => {
  await kafka.stop()
  proxy.close()
})

const tool = (name: string, ...flags: string[]) =>
  kafkaTool(`org.apache.kafka.tools.${name}`, [`--bootstrap-server=${kafka.brokers}`, ...flags])
const reaches = (weir: Weir, total: number) => weir.until(`offset ${total}`, (status) => committedBy(status) === total)
/** All that follows the header of a request. */
const bodyOf = ({ request, clientId }: Exchange) => request.subarray(14 + clientId.length).toString('hex')

describe('a broken connection', () => {
  test.for(DELIVERIES)(
    '%s: a stored batch whose acknowledgement is lost is sent again as it was, and kept once',
    async (delivery, { scene, client }) => {
      await scene.createTopics(1)
      const weir = await scene.start({ delivery, batch: { interval: '5m' } })
      const release = Promise.withResolvers()
      const sent: string[] = []
      using _ = proxy.rule(
        (exchange) =>
          is(exchange, API.Produce, scene.output) &&
          sent.push(bodyOf(exchange)) === 1 && { holdAnswer: release.promise, cut: 'after' },
      )
      await client.write(scene.input, numbered(10))
      await pollUntil(
        'the batch to be stored',
        async () => (await client.read(scene.output, 'read_uncommitted')).length === 10,
      )
      await client.write(scene.input, numbered(10, 10))
      await weir.until('the next batch to wait', ({ partitions }) => partitions[0].position === 20)
      release.resolve(undefined)
      expect(await weir.stop()).toBe(0)
      expect([sent.length, sent[1]]).toEqual([3, sent[0]])
      expect(audit(await client.readAtLeast(scene.output, 20), 20)).toEqual(FLAWLESS)
    },
  )

  test('a reset in the middle of an answer leaves no bytes for the next connection', async ({ scene, client }) => {
    await scene.createTopics()
    await client.write(scene.input, numbered(20_000))
    const cuts = [API.Fetch, API.Produce, API.JoinGroup, API.OffsetFetch, API.OffsetCommit].map((api) =>
      proxy.once((exchange) => is(exchange, api) && { cut: 'midway' }),
    )
    await scene.run({ kafka: { sessionTimeout: '3s' } })
    await Promise.all(cuts)
    expect(audit(await client.read(scene.output), 20_000)).toEqual(FLAWLESS)
  })

  test('records damaged on the way are fetched again; damage that lasts halts the partition', async ({
    scene,
    client,
  }) => {
    await scene.createTopics(1)
    await client.write(scene.input, [{ value: 'precious' }])
    const damage = (exchange: Exchange) =>
      is(exchange, API.Fetch) && {
        onAnswer: (answer: Buffer) =>
          void (answer.includes('precious') && answer.write('v', answer.indexOf('precious'))),
      }
    {
      using _ = proxy.rule(damage)
      expect((await scene.run({}, 1)).stderr).toContain(
        'partition 0 at offset 0: the record batch does not match its checksum',
      )
    }
    const damaged = proxy.once(damage)
    await scene.run()
    await damaged
    expect(await client.values(scene.output)).toEqual(['precious'])
  })

  test('after an unanswered EndTxn the decision is repeated, and the next transaction has a new epoch', async ({
    scene,
    client,
  }) => {
    await scene.createTopics(1)
    const weir = await scene.start({ delivery: 'ExactlyOnce' })
    await client.write(scene.input, numbered(1))
    await reaches(weir, 1)
    const seen: number[] = []
    using _ = proxy.rule(
      ({ api }) => [API.EndTxn, API.InitProducerId].includes(api) && seen.push(api) === 1 && { cut: 'after' },
    )
    for (const total of [2, 3]) {
      await client.write(scene.input, numbered(1, total - 1))
      await reaches(weir, total)
    }
    expect(seen.join()).toMatch(/^26(,26)+(,22)+,26$/)
    expect(audit(await client.readAtLeast(scene.output, 3), 3)).toEqual(FLAWLESS)
  })

  test('past deliveryTimeout the batch is given up, reported and done again', async ({ scene, client }) => {
    await scene.createTopics(1)
    await client.write(scene.input, numbered(10))
    const weir = await scene.start({ sink: { kafka: { deliveryTimeout: '1s' } } })
    {
      using _ = proxy.rule((exchange) => is(exchange, API.Produce) && { cut: 'before' })
      const status = await weir.until('the timeout', ({ lastError }) => lastError?.message.includes('deliveryTimeout'))
      expect(committedBy(status)).toBe(0)
    }
    await reaches(weir, 10)
    expect(audit(await client.read(scene.output), 10)).toEqual(FLAWLESS)
  })
})

describe('SIGTERM', () => {
  test.for([
    ['connecting', API.ApiVersions],
    ['joining', API.JoinGroup],
    ['reading its offsets', API.OffsetFetch],
  ] as const)('while %s, the executor exits 0', async ([, api], { scene }) => {
    await scene.createTopics(1)
    const held = proxy.once((exchange) => is(exchange, api) && { holdAnswer: never })
    const weir = await scene.start({ kafka: { requestTimeout: '10m' }, drain: { timeout: '1h' } })
    await held
    expect(await weir.stop(), weir.stderr).toBe(0)
  })

  test.for([
    ['retrying a write', 'AtLeastOnce', API.Produce],
    ['committing', 'AtLeastOnce', API.OffsetCommit],
    ['committing a transaction', 'ExactlyOnce', API.EndTxn],
  ] as const)('while %s, finished work is committed', async ([, delivery, api], { scene, client }) => {
    await scene.createTopics(1)
    await client.write(scene.input, numbered(1))
    const weir = await scene.start({ delivery })
    await reaches(weir, 1)
    {
      let cuts = 0
      using _ = proxy.rule((exchange) => is(exchange, api) && ++cuts > 0 && { cut: 'before' })
      await client.write(scene.input, numbered(9, 1))
      await pollUntil('retries', () => cuts > 1)
      weir.process.kill('SIGTERM')
      await weir.until('the drain', ({ phase }) => phase === 'Draining')
    }
    expect(await weir.exited, weir.stderr).toBe(0)
    expect(audit(await client.readAtLeast(scene.output, 10), 10)).toEqual(FLAWLESS)
    expect(await client.committed(scene.group, scene.input)).toEqual([10])
  })

  test('with a stalled sink, memory is bounded, nothing is committed, and the drain ends at its timeout', async ({
    scene,
    client,
  }) => {
    await scene.createTopics(1)
    await client.kcat(scene.input, `${'x'.repeat(999)}\n`.repeat(60_000))
    using _ = proxy.rule((exchange) => is(exchange, API.Produce) && { holdRequest: never })
    const weir = await scene.start({
      drain: { timeout: '2s' },
      batch: { interval: '1h' },
      kafka: { requestTimeout: '10m' },
    })
    await weir.until('a full producer', ({ partitions }) => partitions[0]?.position > 8000)
    await sleep(1000)
    expect((await weir.status()).partitions[0].position).toBeLessThan(9000)
    expect(await weir.stop()).toBe(1)
    expect(weir.stderr).toContain('DrainTimeout')
    expect(await client.committed(scene.group, scene.input)).toEqual([0])
  })
})

describe('a reset', () => {
  const writes = (what: string) => (exchange: Exchange) =>
    exchange.api === API.Produce && exchange.request.includes(what)

  test.for([
    ['before its record is written', writes('checkpoint/2/'), 'holdRequest'],
    ['once its record is written', writes('checkpoint/2/'), 'holdAnswer'],
    ['at the first commit under it', (exchange: Exchange) => is(exchange, API.EndTxn), 'holdAnswer'],
    ['at the first copy under it', writes('position/2/'), 'holdAnswer'],
    ['at the first output under it', (exchange: Exchange) => is(exchange, API.Produce), 'holdAnswer'],
  ] as const)('happens once when the executor is killed %s', async ([, picks, hold], { scene, client }) => {
    await scene.createTopics(2)
    await client.write(scene.input, numbered(10))
    const spec = { delivery: 'ExactlyOnce', kafka: { sessionTimeout: '2s' } }
    await scene.run(spec)
    const changed = {
      ...spec,
      code: { ...inline('stream.json().map((n) => n + 10)'), onChange: { offsets: 'Earliest' } },
    }
    const reached = Promise.withResolvers()
    const picked = proxy.once((exchange) => picks(exchange) && { [hold]: never, onAnswer: reached.resolve })
    const doomed = await scene.start(changed)
    await (hold === 'holdRequest' ? picked : reached.promise)
    await doomed.stop('SIGKILL')
    await scene.run(changed)
    expect(audit(await client.readAtLeast(scene.output, 20), 20)).toEqual(FLAWLESS)
    expect(await checkpointsOf(scene)).toEqual([1, 2])
  })
})

describe('the producer', () => {
  test('there is one for all topics and partitions; it is released when idle, and made again', async ({
    scene,
    client,
  }) => {
    await scene.createTopics(8)
    await client.createTopic(`${scene.name}.odd`, 8)
    const code = inline(`stream.json().to((n) => '${scene.name}' + (n % 2 ? '.odd' : '.out'))`)
    const [ids, connections] = [[] as Exchange[], new Set<number>()]
    using _ = proxy.rule((exchange) => {
      if (is(exchange, API.InitProducerId)) ids.push(exchange)
      if (is(exchange, API.Produce)) connections.add(exchange.connection)
      return undefined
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

describe('a quiet or compacted topic', () => {
  test('the position follows batch headers where compaction has removed records', async ({ scene, client }) => {
    const compacting = { 'cleanup.policy': 'compact', 'segment.ms': '100', 'min.cleanable.dirty.ratio': '0' }
    await client.createTopic(scene.input, 1, compacting)
    await client.createTopic(scene.output, 1)
    const batch = (...keys: string[]) =>
      client.write(
        scene.input,
        keys.map((key) => ({ key, value: key })),
      )
    await batch('a', 'b', 'c')
    // An idempotent producer's last batch stays, even with no record left in it.
    await client.kcat(scene.input, 'b:b\nc:c\n', '-K', ':', '-z', 'gzip', '-X', 'enable.idempotence=true')
    await batch('b', 'c')
    await pollUntil('compaction', async () => {
      await batch('z')
      return (await client.read(scene.input)).filter(({ key }) => key !== 'z').length === 3
    })
    await scene.run()
    expect((await client.values(scene.output)).filter((value) => value !== 'z')).toEqual(['a', 'b', 'c'])
    expect(await client.committed(scene.group, scene.input)).toEqual([await client.endOffset(scene.input)])
  })

  test('with nothing to do, an executor only polls and sends heartbeats, on the same connections', async ({
    scene,
    client,
  }) => {
    await scene.createTopics()
    await client.write(scene.input, numbered(10))
    const weir = await scene.start({ batch: { interval: '10ms' }, kafka: { heartbeatInterval: '1s' } })
    await reaches(weir, 10)
    const wakeUps = () =>
      process.platform === 'linux'
        ? Number(
            /^voluntary_ctxt_switches:\s+(\d+)/m.exec(readFileSync(`/proc/${weir.process.pid}/status`, 'utf8'))![1],
          )
        : 0
    const [connections, before] = [proxy.openConnections(/^weir/), wakeUps()]
    const requests: number[] = []
    using _ = proxy.rule(({ api }) => void requests.push(api))
    await pollUntil('ten long polls', () => requests.filter((api) => api === API.Fetch).length >= 10)
    expect(requests.length).toBeLessThan(50)
    expect(requests).not.toContain(API.OffsetCommit)
    expect(wakeUps() - before).toBeLessThan(200)
    expect(proxy.openConnections(/^weir/)).toEqual(connections)
  })
})
