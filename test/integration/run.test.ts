import { mkdtempSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { rm } from 'node:fs/promises'
import { describe, expect } from 'vitest'
import { committedBy } from '../support/executor-status.ts'
import { numbered, range } from './support/client.ts'
import { test } from './support/scene.ts'
import { inline } from './support/weir.ts'

const toConsole = { sink: { kafka: undefined, console: {} } }

describe.concurrent('weir run', () => {
  test('with no code, records are copied whole, to the partition that Java would choose', async ({ scene, client }) => {
    await scene.createTopics(12)
    const keys = ['21', 'foobar', 'a-little-bit-long-string', 'abc']
    const messages = keys.map((key, index) => ({
      key,
      value: `v${index}`,
      timestamp: `${1e12 + index}`,
      headers: { h: key },
    }))
    await client.write(
      scene.input,
      messages.map((message) => ({ ...message, partition: 1 })),
    )
    await scene.run()
    const seen = await client.read(scene.output)
    expect(seen.map(({ partition, key, payload, ts, headers }) => [partition, key, payload, ts, headers])).toEqual([
      [0, '21', 'v0', 1e12, ['h', '21']],
      [3, 'abc', 'v3', 1e12 + 3, ['h', 'abc']],
      [6, 'foobar', 'v1', 1e12 + 1, ['h', 'foobar']],
      [8, 'a-little-bit-long-string', 'v2', 1e12 + 2, ['h', 'a-little-bit-long-string']],
    ])
  })

  test('the console sink writes a line for each value, and nothing else', async ({ scene, client }) => {
    await scene.createTopics(1)
    await client.write(scene.input, numbered(30_000))
    const weir = await scene.run({ ...toConsole, code: inline('stream.json().map((n) => ({ n }))') })
    expect(weir.stdout).toBe(
      range(30_000)
        .map((n) => `{"n":${n}}\n`)
        .join(''),
    )
    for (const line of weir.stderr.trim().split('\n')) expect(JSON.parse(line)).toHaveProperty('msg')
  })

  test('nothing is committed that a closed standard output did not take', async ({ scene, client }) => {
    await scene.createTopics(1)
    await client.write(scene.input, numbered(10))
    const weir = await scene.start({ ...toConsole, run: 'AvailableNow' })
    weir.process.stdout!.destroy()
    expect(await weir.exited).toBe(1)
    expect(weir.stderr).toContain('Cannot write to standard output')
    expect(await client.committed(scene.group, scene.input)).toEqual([0])
  })

  test('code comes from a ConfigMap in the file, or from --code', async ({ scene, client, onTestFinished }) => {
    await scene.createTopics(1)
    const folder = mkdtempSync(join(tmpdir(), 'weir-code-'))
    onTestFinished(() => rm(folder, { recursive: true }))
    writeFileSync(join(folder, 'factor.mjs'), 'export default 3')
    writeFileSync(
      join(folder, 'job.ts'),
      inline('stream.json<number>().map((n) => n * factor)', "import factor from './factor.mjs'").inline,
    )
    const documents = [
      {
        kind: 'ConfigMap',
        metadata: { name: 'code' },
        data: { 'a.ts': inline('stream.json().map((n) => n * 2)').inline },
      },
    ]
    const spec = { code: { configMap: { name: 'code', key: 'a.ts' } } }
    await client.write(scene.input, numbered(1, 10))
    await scene.run(spec, 0, { documents })
    await client.write(scene.input, numbered(1, 10))
    await scene.run(spec, 0, { documents, args: ['--code', join(folder, 'job.ts')] })
    expect(await client.values(scene.output)).toEqual(['20', '30'])
  })

  test('a continuous job serves health and metrics, and drains on SIGTERM with exit 0', async ({ scene, client }) => {
    await scene.createTopics()
    const weir = await scene.start({ batch: { interval: '1h' } })
    await weir.until('the partitions', ({ partitions }) => partitions.length === 3)
    await client.write(scene.input, numbered(100))
    await client.readAtLeast(scene.output, 100)
    expect(committedBy(await weir.status()), 'records do not wait for the commit').toBe(0)
    expect([(await weir.get('/healthz')).status, (await weir.get('/readyz')).status]).toEqual([200, 200])
    expect(await weir.metric('weir_records_out_total')).toBe(100)
    expect(await weir.stop()).toBe(0)
    expect((await client.committed(scene.group, scene.input)).reduce((a, b) => a + b)).toBe(100)
    expect((await client.admin.describeGroups([scene.group])).groups[0].state).toBe('Empty')
  })

  test("a job takes over another consumer's group at its offsets", async ({ scene, client }) => {
    await scene.createTopics(1)
    await client.write(scene.input, numbered(10))
    await client.setOffset(scene.name, scene.input, 7)
    await scene.run({ kafka: { group: scene.name }, source: { start: { at: 'Latest' } } })
    expect(await client.values(scene.output)).toEqual(['7', '8', '9'])
  })

  test("a stack trace has the TypeScript's own line and column, and a counter is a metric", async ({
    scene,
    client,
  }) => {
    await scene.createTopics(1)
    await client.write(scene.input, [{ value: 'x' }])
    const setup = 'type Trace = string | undefined; const trace = (): Trace => new Error().stack'
    const weir = await scene.start({ code: inline("stream.map(() => (job.counter('seen').inc(3), trace()))", setup) })
    expect((await client.readAtLeast(scene.output, 1))[0].payload).toContain(`:2:${setup.indexOf('new') + 1})`)
    expect(await (await weir.get('/metrics')).text()).toMatch(/^weir_user_total\{.*counter="seen".*\} 3$/m)
  })
})
