import { randomBytes } from 'node:crypto'
import { rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { describe, expect } from 'vitest'
import { committedBy } from '../support/executor-status.ts'
import { kafkaTool } from '../support/kafka.ts'
import { numbered, range, sortedNumbers } from './support/client.ts'
import { processFigure } from './support/process-figures.ts'
import { test } from './support/scene.ts'
import { inline, reaches, uniqueName } from './support/weir.ts'

const MiB = 1024 * 1024
const toConsole = { sink: { kafka: undefined, console: {} } }

describe.concurrent('reading', () => {
  test('no aborted record is delivered, wherever among overlapping transactions a fetch begins', async ({
    scene,
    client,
  }) => {
    await scene.createTopics(1)
    const [a, b, c] = await Promise.all([1, 2, 3].map(() => client.transaction(scene.input)))
    await a.write('aborted')
    await b.write('aborted')
    await c.write('kept 1')
    await a.write('aborted')
    await b.end('abort')
    await c.write('kept 2')
    await a.end('abort')
    await c.end('commit')
    await client.write(scene.input, [{ value: 'kept 3' }])
    const kept = await client.readAtLeast(scene.input, 3)
    expect(await client.read(scene.input, 'read_uncommitted')).toHaveLength(6)
    for (const from of [0, 1, 3, 4, 6]) {
      const group = uniqueName('from')
      await client.setOffset(group, scene.input, from)
      const { stdout } = await scene.run({ ...toConsole, kafka: { group } })
      expect(stdout.split('\n').slice(0, -1)).toEqual(
        kept.filter(({ offset }) => offset >= from).map(({ payload }) => payload),
      )
    }
  })

  test('a run ends, with no lag, on a topic that ends in a marker, an aborted batch or an open transaction', async ({
    scene,
    client,
  }) => {
    await scene.createTopics(1)
    for (const [how, end] of [
      ['commit', 2],
      ['abort', 4],
    ] as const) {
      const transaction = await client.transaction(scene.input)
      await transaction.write(how)
      await transaction.end(how)
      await scene.run()
      expect(await client.committed(scene.group, scene.input)).toEqual([end])
    }
    const open = await client.transaction(scene.input)
    await open.write('open')
    await scene.run()
    await open.end('abort')
    expect(await client.committed(scene.group, scene.input)).toEqual([4])
    expect(await client.values(scene.output)).toEqual(['commit'])
  })

  test("other clients' batches are read in all four compressions, mixed in one partition", async ({
    scene,
    client,
  }) => {
    await scene.createTopics(1)
    const lines = (from: number) =>
      range(3000, from)
        .map((n) => `${String(n).padStart(100, '0')}\n`)
        .join('')
    const codecs = ['gzip', 'snappy', 'lz4', 'zstd']
    for (const [index, codec] of codecs.entries()) await client.kcat(scene.input, lines(index * 3000), '-z', codec)
    // Java frames these two differently.
    for (const [index, codec] of ['snappy', 'lz4'].entries()) {
      const flags = [`--bootstrap-server=${client.brokers}`, `--topic=${scene.input}`, `--compression-codec=${codec}`]
      await kafkaTool('org.apache.kafka.tools.ConsoleProducer', flags, { input: lines(12_000 + index * 3000) })
    }
    await scene.run()
    expect((await client.values(scene.output)).map(Number)).toEqual(range(18_000))
  })

  test('null, empty and repeated headers, keys and values are carried over unchanged', async ({ scene, client }) => {
    await scene.createTopics(1)
    await client.kcat(scene.input, 'value\n', '-H', 'a=1', '-H', 'none', '-H', 'empty=', '-H', 'a=2')
    await client.write(scene.input, [
      { key: '', value: '' },
      { key: null, value: null },
      { key: 'k', value: null },
    ])
    const content = async (topic: string) =>
      (await client.read(topic)).map(({ key, payload, headers, ts }) => ({ key, payload, headers, ts }))
    const input = await content(scene.input)
    expect(input).toMatchObject([
      { key: null, headers: ['a', '1', 'none', null, 'empty', '', 'a', '2'] },
      { key: '', payload: '' },
      { key: null, payload: null },
      { key: 'k', payload: null },
    ])
    await scene.run()
    await scene.run({
      kafka: { group: scene.name },
      code: inline('stream.bytes().withHeaders((_, r) => r.headers).keyBy((_, r) => r.keyBytes)'),
    })
    expect(await content(scene.output)).toEqual([...input, ...input])
  })

  test('log-append time is the time of a record', async ({ scene, client }) => {
    await client.createTopic(scene.input, 1, { 'message.timestamp.type': 'LogAppendTime' })
    await client.write(scene.input, [
      { value: 'a', timestamp: '1000' },
      { value: 'b', timestamp: '2000' },
    ])
    const { stdout } = await scene.run({
      ...toConsole,
      code: inline('stream.text().map((_, record) => record.timestamp)'),
    })
    const times = (await client.read(scene.input)).map(({ ts }) => ts)
    expect(times[0]).toBeGreaterThan(2000)
    expect(stdout.trim().split('\n').map(Number)).toEqual(times)
  })

  test('a record larger than a fetch is read', async ({ scene, client }) => {
    for (const topic of [scene.input, scene.output])
      await client.createTopic(topic, 1, { 'max.message.bytes': String(20 * MiB) })
    const large = randomBytes(4 * MiB).toString('hex')
    await client.write(scene.input, [{ value: large }, { value: 'small' }])
    await scene.run()
    const values = await client.values(scene.output)
    expect([values[0] === large, values[1]]).toEqual([true, 'small'])
  })

  test.for([
    ['a record', 17, 'none', 'RecordFailed', 'limit of 16 MiB'],
    ['a batch', 40, 'none', 'LimitExceeded', 'limit of 32 MiB'],
    ['a batch in gzip', 80, 'gzip', 'LimitExceeded', 'limit of 64 MiB'],
    ['a batch in lz4', 80, 'lz4', 'LimitExceeded', 'limit of 64 MiB'],
  ] as const)(
    '%s past its limit halts the partition, within the memory of a pod',
    async ([, size, codec, reason, message], { scene, client }) => {
      await client.createTopic(scene.input, 1, { 'max.message.bytes': String(90 * MiB) })
      await client.write(scene.input, [{ value: 'before' }])
      const file = join(tmpdir(), scene.name)
      writeFileSync(file, Buffer.alloc(size * MiB, 'x'))
      await client
        .kcat(scene.input, '', '-z', codec, '-X', 'message.max.bytes=100000000', file)
        .finally(() => rmSync(file))
      const weir = await scene.start(toConsole)
      const { halts } = await weir.until('the halt', (status) => status.halts.length > 0 && committedBy(status) === 1)
      expect(halts).toMatchObject([{ reason, offset: 1, message: expect.stringContaining(message) }])
      if (process.platform === 'linux') expect(processFigure(weir, 'VmHWM') / 1024).toBeLessThan(512)
      await client.deleteTopic(scene.input)
    },
  )

  test("a pattern finds new topics and partitions, reads them from the start, and never the job's outputs", async ({
    scene,
    client,
  }) => {
    await scene.createTopics(1)
    await client.write(scene.input, numbered(5, 1000))
    const source = { topics: undefined, topicPattern: `${scene.name}\\..*`, start: { at: 'Latest' } }
    const weir = await scene.start({ source, errors: { policy: 'DeadLetter', topic: `${scene.name}.errors` } })
    await weir.until('the first partition', ({ partitions }) => partitions.length === 1)
    await client.createTopic(`${scene.name}.weir-checkpoint`, 1)
    await client.createTopic(`${scene.name}.more`, 2)
    await client.write(`${scene.name}.more`, numbered(10))
    await client.growTopic(scene.input, 2)
    await client.kcat(scene.input, '10\n', '-p', '1')
    const { partitions } = await reaches(weir, 16)
    expect(partitions.map(({ topic }) => topic.slice(scene.name.length)).sort()).toEqual([
      '.in',
      '.in',
      '.more',
      '.more',
    ])
    expect(sortedNumbers(await client.read(scene.output))).toEqual(range(11))
  })
})
