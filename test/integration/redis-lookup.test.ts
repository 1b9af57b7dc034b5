import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, test as plainTest } from 'vitest'
import { RedisConnection } from '../../runtime/lookups/redis-connection.ts'
import { Problems } from '../../runtime/support/problems.ts'
import { committedBy } from '../support/executor-status.ts'
import { Gate } from '../support/gate.ts'
import { pollUntil } from '../support/progress.ts'
import { range } from './support/client.ts'
import { exampleOf } from './support/example-jobs.ts'
import { test } from './support/scene.ts'
import { useRedis } from './support/stores.ts'
import { reaches } from './support/weir.ts'

const redis = useRedis({ password: 'secret' })

/** A lookup's connection behind a gate, with a password that can be changed. */
async function connect(database: number) {
  const gate = await Gate.before(redis.port)
  const secret = new Map([['password', 'secret']])
  const problems = new Problems()
  const connection = new RedisConnection(
    { url: `redis://127.0.0.1:${gate.port}/${database}`, secretName: 'redis' },
    { documents: new Map([['redis', secret]]) },
    problems,
    30_000,
  )
  await connection.open(new AbortController().signal)
  const reported = (reason: string) => pollUntil(reason, () => problems.list()[0]?.reason === reason)
  return { gate, secret, problems, connection, client: connection.client, reported }
}

describe.concurrent("a lookup's connection", () => {
  plainTest("has ioredis's whole interface, and passes Redis's refusals on", async () => {
    const { client, gate } = await connect(1)
    await client.hset('user', { name: 'Zoë' })
    client.defineCommand('twice', { numberOfKeys: 0, lua: 'return ARGV[1] * 2' })
    const answers = await Promise.all([
      client.hgetall('user'),
      client.hgetBuffer('user', 'name'),
      client.getset('bytes', Buffer.of(255)),
      client.pipeline().set('n', 1).incr('n').exec(),
      client.multi().incr('n').get('n').exec(),
      (client as unknown as { twice(n: number): Promise<number> }).twice(21),
    ])
    expect(answers.slice(0, 3)).toEqual([{ name: 'Zoë' }, Buffer.from('Zoë'), null])
    expect(answers.slice(3).flat(2).filter(Boolean)).toEqual(['OK', 2, 3, '3', 42])
    expect(await client.getBuffer('bytes')).toEqual(Buffer.of(255))
    await expect(client.get('user')).rejects.toThrow('WRONGTYPE')
    await expect(client.select(0)).rejects.toThrow('SELECT cannot be used')
    expect([await redis.hash(1, 'user'), gate.connections]).toEqual([{ name: 'Zoë' }, 1])
  })

  plainTest('keeps commands, pipelines and transactions pending through every kind of outage', async () => {
    const { client, gate, secret, connection, problems, reported } = await connect(2)
    await client.mset(range(100).flatMap((n) => [`key-${n}`, n]))
    gate.losesAnswerTo = () => true
    const answers = Promise.all([
      Promise.all(range(100).map((n) => client.get(`key-${n}`))),
      client.pipeline().get('key-1').get('key-2').exec(),
      client.multi().get('key-3').get('key-4').exec(),
    ])
    await reported('LookupUnavailable')
    expect(connection.waiting).toBe(true)

    secret.set('password', 'rotated too early')
    // A connection that is being made has read the old password, and would end the outage.
    gate.losesAnswerTo = (request) => request.includes('secret')
    await reported('AuthenticationFailed')
    gate.set('garbage')
    await reported('LookupUnavailable')
    secret.set('password', 'secret')
    gate.losesAnswerTo = undefined
    gate.set('open')
    expect((await answers).flat(2).filter(Boolean)).toEqual([...range(100), 1, 2, 3, 4].map(String))
    expect([connection.waiting, problems.list()]).toEqual([false, []])
  })

  plainTest.for(['LOADING', 'OOM', 'MISCONF', 'NOREPLICAS', 'CLUSTERDOWN', 'MOVED'])(
    'waits while the server says %s',
    async (code) => {
      const { client } = await connect(3)
      const script = `if redis.call('INCR', KEYS[1]) < 3 then return redis.error_reply(KEYS[1] .. ' for now') end return 'ok'`
      expect(await Promise.all([client.eval(script, 1, code), client.get(code)])).toEqual(['ok', '3'])
    },
  )
})

test('the example enriches in order on one connection, and an outage past batch.timeout blames no record', async ({
  scene,
  client,
}) => {
  await Promise.all([scene.createTopics(1), redis.cli(4, 'MSET', 'name:0', 'Zoë', 'name:1', 'Al')])
  using gate = await Gate.before(redis.port)
  const order = (id: number) => ({ id, customer: String(id % 3) })
  const send = (from: number) =>
    client.kcat(
      scene.input,
      range(3000, from)
        .map((id) => `${JSON.stringify(order(id))}\n`)
        .join(''),
    )
  const weir = await scene.start(
    {
      code: exampleOf('redis-lookup').spec.code,
      lookups: { customers: { redis: { url: `redis://127.0.0.1:${gate.port}/4`, secretName: 'redis' } } },
      batch: { timeout: '2s' },
      errors: { policy: 'DeadLetter' },
    },
    { documents: [{ kind: 'Secret', metadata: { name: 'redis' }, stringData: { password: 'secret' } }] },
  )
  await send(0)
  await reaches(weir, 3000)
  expect(gate.connections).toBe(1)

  gate.set('closed')
  await send(3000)
  await weir.until('the outage', ({ problems }) => problems[0]?.reason === 'LookupUnavailable')
  // Nothing is to happen, so there is no progress to wait for.
  await sleep(4000)
  expect(committedBy(await weir.status())).toBe(3000)
  gate.set('open')
  await weir.until('the end', (status) => committedBy(status) === 6000 && status.problems.length === 0)
  expect(await weir.metric('weir_record_errors_total')).toBe(0)
  expect((await client.values(scene.output)).map((value) => JSON.parse(value!))).toEqual(
    range(6000).map((id) => ({ ...order(id), name: ['Zoë', 'Al', null][id % 3] })),
  )
})
