import { mkdtempSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, describe, expect } from 'vitest'
import { pollUntil } from '../support/progress.ts'
import { test, type Scene } from './support/scene.ts'
import { inline, reaches, type Weir } from './support/weir.ts'

const folder = mkdtempSync(join(tmpdir(), 'weir-tables-'))
afterAll(() => rmSync(folder, { recursive: true }))

/** A job that answers each key that it is sent with the table's row. */
const answering = (lookup: object) => ({
  lookups: { t: lookup },
  code: inline(`stream.text().map((key) => JSON.stringify(job.table('t').get(key) ?? null))`),
  sink: { kafka: undefined, console: {} },
})

async function ask({ client, input }: Scene, weir: Weir, key: string) {
  const lines = () => weir.stdout.split('\n').slice(0, -1)
  const before = lines().length
  await client.write(input, [{ value: key }])
  await pollUntil('an answer', () => lines().length > before, 60)
  return JSON.parse(lines().at(-1)!)
}

const becomes = (scene: Scene, weir: Weir, key: string, row: unknown) =>
  pollUntil(`${key} to change`, async () => JSON.stringify(await ask(scene, weir, key)) === JSON.stringify(row), 60)

describe.concurrent('a table', () => {
  test('from a file is there for the first record, follows changes, and outlasts bad ones', async ({
    scene,
    client,
  }) => {
    await scene.createTopics(1)
    await client.write(scene.input, [{ value: '007' }])
    const path = join(folder, `${scene.name}.csv`)
    // As the kubelet changes a mounted ConfigMap.
    const swap = (text: string) => {
      const target = join(folder, crypto.randomUUID())
      writeFileSync(target, text)
      symlinkSync(target, `${path}.new`)
      renameSync(`${path}.new`, path)
    }
    // The job file is in a folder beside this one.
    const spec = answering({ path: join('..', path.slice(tmpdir().length)), refreshInterval: '100ms' })
    const weir = await scene.start(spec)
    const problem = (words: string) => weir.until(words, ({ problems }) => problems[0]?.message.includes(words))
    await problem(`${path}: it does not exist`)
    swap('id;name\n007;first\n')
    await reaches(weir, 1)
    expect(weir.stdout).toBe('{"id":"007","name":"first"}\n')

    swap('id;name\n007;other\n')
    await becomes(scene, weir, '007', { id: '007', name: 'other' })
    for (const [damage, words] of [
      [() => writeFileSync(path, 'id;name\n007;"cut'), 'line 2: a quote is never closed'],
      [() => swap('name;id\nother;007\n'), 'its rows now begin with "name"'],
      [() => rmSync(path), 'it does not exist. The table keeps its last good contents.'],
    ] as const) {
      damage()
      await problem(words)
      expect(await ask(scene, weir, '007')).toEqual({ id: '007', name: 'other' })
    }
    writeFileSync(path, 'id;name\n008;mended\n')
    await weir.until('the problem to go', ({ problems }) => problems.length === 0)
    expect([await ask(scene, weir, '007'), await weir.stop()]).toEqual([null, 0])

    await client.write(scene.input, [{ value: '008' }])
    expect((await scene.run(spec)).stdout).toBe('{"id":"008","name":"mended"}\n')
  })

  test('from a topic is whole before the first record, and follows changes and new partitions', async ({
    scene,
    client,
  }) => {
    const topic = `${scene.name}.table`
    await Promise.all([scene.createTopics(1), client.createTopic(topic, 2, { 'cleanup.policy': 'compact' })])
    const rows = Array.from({ length: 50_000 }, (_, n) => `${n}:${n * 2}`)
    await client.kcat(topic, rows.join('\n'), '-K', ':', '-z', 'lz4')
    const set = (key: string, value: string | null, partition = 0) => client.write(topic, [{ key, value, partition }])
    await set('moved', '"old"', 1)
    await client.write(scene.input, [{ value: '49999' }])
    const spec = answering({ topic })
    const weir = await scene.start(spec)
    await reaches(weir, 1)
    expect(weir.stdout).toBe('99998\n')

    await set('a', '{"good":true}')
    await set('a', 'not JSON')
    await set('b', '1')
    await becomes(scene, weir, 'b', 1)
    expect(await ask(scene, weir, 'a')).toEqual({ good: true })
    expect(weir.stderr).toMatch(/Table t ignores the record at .* the value is not valid JSON/)
    await set('b', null)
    await becomes(scene, weir, 'b', null)

    await set('moved', '"new"', 0)
    await client.growTopic(topic, 3)
    await client.kcat(topic, 'c:3', '-K', ':', '-p', '2')
    await becomes(scene, weir, 'c', 3)
    expect([await ask(scene, weir, 'moved'), await ask(scene, weir, 'a')]).toEqual(['new', { good: true }])
    expect(await weir.stop()).toBe(0)
  })

  test('from a topic of plain text needs its format, and says so', async ({ scene, client }) => {
    const topic = `${scene.name}.table`
    await Promise.all([scene.createTopics(1), client.createTopic(topic, 1, { 'cleanup.policy': 'compact' })])
    await Promise.all([client.write(topic, [{ key: 'k', value: '007' }]), client.write(scene.input, [{ value: 'k' }])])
    expect((await scene.run(answering({ topic }), 1)).stderr).toContain('set lookups.t.format to Text')
    expect((await scene.run(answering({ topic, format: 'Text' }))).stdout).toBe('"007"\n')
  })
})
