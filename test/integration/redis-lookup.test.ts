import { describe, expect, test as plainTest } from 'vitest'
import { RedisConnection } from '../../runtime/lookups/redis-connection.ts'
import { Problems } from '../../runtime/support/problems.ts'
import { Gate } from '../support/gate.ts'
import { pollUntil } from '../support/progress.ts'
import { sampleJob } from '../support/sample-job.ts'
import { range } from './support/client.ts'
import { useRedis } from './support/stores.ts'

const redis = useRedis({ password: 'secret' })

/** A lookup's connection behind a gate, with a password that can be changed. */
async function connect(database: number) {
  const gate = await Gate.before(redis.port)
  const secret = new Map([['password', 'secret']])
  const problems = new Problems()
  const connection = new RedisConnection(
    { url: `redis://127.0.0.1:${gate.port}/${database}`, secretName: 'redis' },
    { job: sampleJob(), secrets: { documents: new Map([['redis', secret]]) }, problems },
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
      client.get('missing'),
      client.pipeline().set('n', 1).incr('n').exec(),
      client.multi().incr('n').get('n').exec(),
      (client as unknown as { twice(n: number): Promise<number> }).twice(21),
    ])
    expect(answers.slice(0, 3)).toEqual([{ name: 'Zoë' }, Buffer.from('Zoë'), null])
    expect(answers.slice(3).flat(2).filter(Boolean)).toEqual(['OK', 2, 3, '3', 42])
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
    gate.losesAnswerTo = undefined
    await reported('AuthenticationFailed')
    gate.set('garbage')
    await reported('LookupUnavailable')
    secret.set('password', 'secret')
    gate.set('open')
    expect((await answers).flat(2).filter(Boolean)).toEqual([...range(100), 1, 2, 3, 4].map(String))
    expect([connection.waiting, problems.list()]).toEqual([false, []])
  })

  plainTest('waits while the server says that it is loading', async () => {
    const { client } = await connect(3)
    const script = `if redis.call('INCR', 'tries') < 3 then return redis.error_reply('LOADING the data') end return 'ok'`
    expect(await Promise.all([client.eval(script, 0), client.get('tries')])).toEqual(['ok', '3'])
  })
})
