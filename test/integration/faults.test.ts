import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect } from 'vitest'
import { pollUntil } from '../support/progress.ts'
import { numbered } from './support/client.ts'
import { audit, FLAWLESS } from './support/load.ts'
import { test } from './support/proxied.ts'
import { API, bodyOf, is, never, type Exchange } from './support/proxy.ts'
import { DELIVERIES } from './support/scene.ts'
import { reaches } from './support/weir.ts'

describe.concurrent('a broken connection', () => {
  test.for(DELIVERIES)(
    '%s: a stored batch whose acknowledgement is lost is sent again as it was, and kept once',
    async (delivery, { scene, proxy, client }) => {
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

  test('a reset in the middle of an answer leaves no bytes for the next connection', async ({
    scene,
    proxy,
    client,
  }) => {
    await scene.createTopics()
    await client.write(scene.input, numbered(20_000))
    const cuts = [API.Fetch, API.Produce, API.JoinGroup, API.OffsetFetch, API.OffsetCommit].map((api) =>
      proxy.once((exchange) => is(exchange, api) && { cut: 'midway' }),
    )
    // The broker waits for a member that never got the answer to its JoinGroup, until its session has run out.
    await scene.run({ kafka: { sessionTimeout: '6s' } })
    await Promise.all(cuts)
    expect(audit(await client.read(scene.output), 20_000)).toEqual(FLAWLESS)
  })

  test('records damaged on the way are fetched again; damage that lasts halts the partition', async ({
    scene,
    proxy,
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
    proxy,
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
})

describe.concurrent('SIGTERM', () => {
  test.for([
    ['connecting', API.ApiVersions],
    ['joining', API.JoinGroup],
  ] as const)('while %s, the executor exits 0', async ([, api], { scene, proxy }) => {
    await scene.createTopics(1)
    const held = proxy.once((exchange) => is(exchange, api) && { holdAnswer: never })
    const weir = await scene.start({ kafka: { requestTimeout: '10m' }, drain: { timeout: '1h' } })
    await held
    expect(await weir.stop(), weir.stderr).toBe(0)
  })

  test('while committing a transaction, finished work is committed', async ({ scene, proxy, client }) => {
    await scene.createTopics(1)
    await client.write(scene.input, numbered(1))
    const weir = await scene.start({ delivery: 'ExactlyOnce' })
    await reaches(weir, 1)
    {
      let cuts = 0
      using _ = proxy.rule((exchange) => is(exchange, API.EndTxn) && ++cuts > 0 && { cut: 'before' })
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
    proxy,
    client,
  }) => {
    await scene.createTopics(1)
    await client.kcat(scene.input, `${'x'.repeat(999)}\n`.repeat(20_000))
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
