import { describe, expect } from 'vitest'
import { committedBy } from '../support/executor-status.ts'
import { Gate } from '../support/gate.ts'
import { pollUntil } from '../support/progress.ts'
import { startRedis } from '../support/redis.ts'
import { range } from './support/client.ts'
import { folderWith, weirCommand } from './support/command.ts'
import { COUNTING, redisJobs, UNSHUFFLED } from './support/redis-jobs.ts'
import { DELIVERIES, test, type Scene } from './support/scene.ts'
import { redisKeyOf, useRedis } from './support/stores.ts'
import { inline, reaches } from './support/weir.ts'

const redis = useRedis()

const { into, results } = redisJobs(redis)

const write = ({ client, input }: Scene, ...records: [string | Buffer | null, string | null][]) =>
  client.write(
    input,
    records.map(([key, value]) => ({ key, value })),
  )

describe.concurrent('the Redis sink', () => {
  test('Set keeps the last value of each key as it is, and a tombstone deletes it', async ({ scene }) => {
    await scene.createTopics(1)
    await redis.cli(0, 'SET', `${scene.name}:gone`, 'old')
    await write(scene, ['a', '1'], ['{topic} é\r\n', 'ü'], ['a', '2'], ['empty', ''], ['gone', null], [null, 'no key'])
    const { stderr } = await scene.run({ ...into(scene, 'Set', 'AtLeastOnce'), errors: { policy: 'Skip' } })
    expect(await results(scene)).toEqual({ a: '2', '{topic} é\r\n': 'ü', empty: '' })
    expect(stderr).toContain('offset 5 failed: it has no key, which sink.redis.key needs')
  })

  test('a batch that grows large is written early', async ({ scene, client }) => {
    await scene.createTopics(1)
    await client.kcat(scene.input, range(45_000).join('\n'))
    const url = `redis://127.0.0.1:${redis.port}/5`
    await scene.run({
      sink: { kafka: undefined, redis: { url, key: '{topic}/{partition}/{offset}' } },
      batch: { interval: '1h' },
    })
    expect([await redis.cli(5, 'DBSIZE'), await redis.cli(5, 'GET', `${scene.input}/0/44999`)]).toEqual([
      ['45000'],
      ['44999'],
    ])
  })

  test("Increment is exact for 64 bits, and a value that is not a number is that record's error", async ({
    scene,
    client,
  }) => {
    await scene.createTopics(1)
    await redis.cli(0, 'SET', `${scene.name}:half`, '0.5', 'EX', 1000)
    await write(scene, ['big', '9007199254740993'], ['big', '-2'], ['big', '4'], ['half', '2'], ['new', '1.25'])
    await write(scene, ['big', 'many'], ['big', null], ['big', '9223372036854775808'], ['new', '1e2'])
    await scene.run({ ...into(scene, 'Increment'), errors: { policy: 'DeadLetter', topic: scene.output } })
    expect(await results(scene)).toEqual({ big: '9007199254740995', half: '2.5', new: '101.25' })
    expect(await client.values(scene.output)).toEqual(['many', null, '9223372036854775808'])
    expect(await client.committed(scene.group, scene.input), 'the mirror').toEqual([9])
  })

  test.for(DELIVERIES)(
    '%s: a key that cannot be added to leaves all of the batch unapplied',
    async (delivery, { scene }) => {
      await scene.createTopics(1)
      const bad = `${scene.name}:bad`
      await redis.cli(0, 'SET', `${scene.name}:old`, 10, 'EX', 1000)
      await redis.cli(0, 'RPUSH', bad, 'item')
      await write(scene, ['old', '1'], ['new', '1'], ['bad', '1'], ['last', '1'])
      const weir = await scene.start({ ...into(scene, 'Increment', delivery), batch: { interval: '1s' } })
      for (const [words, next] of [
        ['is a list, not a string', 'text'],
        ['does not hold a number', '9223372036854775807'],
        ['would overflow', '5'],
      ]) {
        const status = await weir.until(words, ({ problems }) => problems[0]?.message.includes(`"${bad}" ${words}`))
        expect({ ...(await results(scene)), bad: undefined }).toEqual({ old: '10' })
        expect(committedBy(status)).toBe(0)
        await redis.cli(0, 'SET', bad, next)
      }
      await reaches(weir, 4)
      expect(await results(scene)).toEqual({ old: '11', new: '1', bad: '6', last: '1' })
      expect(Number(await redis.cli(0, 'TTL', `${scene.name}:old`))).toBeGreaterThan(0)
    },
  )

  test('a bounded run fails on a key of the wrong type, and no result can replace the offsets', async ({ scene }) => {
    await scene.createTopics(1)
    const hash = `${scene.name}:hash`
    await redis.cli(0, 'HSET', hash, 'field', 'kept')
    await write(scene, [redisKeyOf(scene), 'x'], [`${scene.name}:a`, 'x'], [hash, 'x'])
    const spec = into(scene, 'Set')
    spec.sink.redis.key = '{key}'
    const { stderr } = await scene.run({ ...spec, errors: { policy: 'Skip' }, drain: { timeout: '1s' } }, 1)
    expect(stderr).toMatch(/holds the job's offsets[^]*is a hash, not a string/)
    expect([await results(scene), await redis.hash(0, hash), await redis.hash(0, redisKeyOf(scene))]).toEqual([
      {},
      { field: 'kept' },
      { 0: '0' },
    ])
  })
})

describe.concurrent('ExactlyOnce into Redis', () => {
  const ones = (count: number) => range(count).map((): [string, string] => ['n', '1'])

  test('a batch whose answer is lost counts once, and the group follows Redis', async ({ scene, client }) => {
    await scene.createTopics(1)
    using gate = await Gate.before(redis.port)
    let lost = 0
    gate.losesAnswerTo = (request) => request.includes(`${scene.name}:n`) && ++lost === 1
    await write(scene, ...ones(10))
    const { stderr } = await scene.run(into(scene, 'Increment', 'ExactlyOnce', gate.port))
    expect(stderr).toContain('The connection to Redis was lost')
    expect([await results(scene), await client.committed(scene.group, scene.input)]).toEqual([{ n: '10' }, [10]])
  })

  test('an executor that was frozen with a batch in hand adds nothing when it wakes', async ({ scene }) => {
    await scene.createTopics(1)
    await write(scene, ...ones(10))
    const spec = into(scene, 'Increment')
    // It stops itself inside the last record, and so commits before it can hear that it has lost the partition.
    const freeze = `if (record.offset === 9 && process.env.FREEZE) {
      process.stderr.write('freezing')
      process.kill(process.pid, 'SIGSTOP')
      for (const until = Date.now() + 50; Date.now() < until; );
    }`
    const code = inline(`stream.map((value, record) => { ${freeze}; return value })`)
    const former = await scene.start({ ...spec, code }, { env: { FREEZE: 'yes' } })
    await pollUntil('the freeze', () => former.stderr.includes('freezing'))
    await scene.endSessions()
    const successor = await scene.start({ ...spec, code })
    await reaches(successor, 10)
    former.process.kill('SIGCONT')
    await former.until('its batch to be dropped', ({ lastError }) => lastError)
    await write(scene, ...ones(5))
    await pollUntil('the rest', async () => (await redis.hash(0, redisKeyOf(scene)))[0] === '15')
    expect(await results(scene)).toEqual({ n: '15' })
  })

  test('a shuffle can be added or removed while the copy of the offsets is a batch behind', async ({
    scene,
    client,
    onTestFinished,
  }) => {
    await scene.createTopics(1)
    const countOneMore = async (code: object) => {
      await write(scene, [null, 'word'])
      await scene.run({ ...into(scene, 'Increment'), code })
      return (await results(scene)).word
    }
    expect(await countOneMore(UNSHUFFLED)).toBe('1')
    // As a kill leaves them: without a shuffle the group is written last, and with one Redis is.
    await client.setOffset(scene.group, scene.input, 0)
    expect(await countOneMore(COUNTING)).toBe('2')
    await redis.cli(0, 'HSET', redisKeyOf(scene), 0, 1)
    const cwd = folderWith(onTestFinished, {
      'job.yaml': scene.manifest({ ...into(scene, 'Increment'), code: COUNTING }),
    })
    const { stdout } = await weirCommand(['offsets', 'job.yaml', '-o', 'json'], { cwd })
    expect(JSON.parse(stdout).partitions).toMatchObject([{ offset: 2, lag: 0 }, ...Array(12).fill({ lost: 0 })])
    expect(await countOneMore(UNSHUFFLED)).toBe('3')
  })

  test('state goes through a relay, and each run goes on from the last', async ({ scene }) => {
    await scene.createTopics(1)
    const code = inline('stream.mapWithState((_, count) => (count.set((count.get() ?? 0) + 1), count.get()))')
    for (const total of ['2', '4']) {
      await write(scene, ['ann', 'x'], ['ann', 'x'])
      await scene.run({ ...into(scene, 'Set'), code })
      expect(await results(scene)).toEqual({ ann: total })
    }
  })

  test('a Redis that goes back to a snapshot or is full is caught up; one that is empty halts the job', async ({
    scene,
    onTestFinished,
  }) => {
    const [own] = await Promise.all([startRedis(), scene.createTopics(1)])
    onTestFinished(() => own.server.stop())
    const spec = into(scene, 'Increment', 'ExactlyOnce', own.port)
    const weir = await scene.start(spec)
    const addTenToReach = async (total: number) => {
      await write(scene, ...ones(10))
      await reaches(weir, total)
    }
    await addTenToReach(10)
    const keys = await own.cli(0, 'KEYS', '*')
    for (const key of keys) await own.cli(0, 'COPY', key, key, 'DB', 1)
    await addTenToReach(20)
    await own.cli(0, 'SWAPDB', 0, 1)
    await own.cli(0, 'CONFIG', 'SET', 'maxmemory', 1)
    const reaching = addTenToReach(30)
    await weir.until('the lack of memory', ({ problems }) => problems[0]?.message.includes('OOM'))
    await own.cli(0, 'CONFIG', 'SET', 'maxmemory', 0)
    await reaching
    expect(await results(scene, own)).toEqual({ n: '30' })

    await own.server.restart({ empty: true })
    await write(scene, ...ones(10))
    const { halts } = await weir.until('the halt', (status) => status.halts.length > 0)
    expect(halts).toMatchObject([{ reason: 'DataLost', message: expect.stringContaining('Redis has lost the offset') }])
    expect([await weir.stop(), await results(scene, own)]).toEqual([0, {}])
    await scene.run({ ...spec, offsets: { ...spec.offsets, reset: { id: 'anew', at: 'Earliest' } } })
    expect(await results(scene, own)).toEqual({ n: '40' })
  })
})
