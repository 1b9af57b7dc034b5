import { readdirSync, readFileSync, rmSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { describe, expect } from 'vitest'
import { pollUntil } from '../support/progress.ts'
import { numbered, range } from './support/client.ts'
import { fromFiles, numberLines, numbersIn, test, toFiles, type Folder } from './support/folders.ts'
import { inline } from './support/weir.ts'

const numbersOf = (folder: Folder) =>
  numbersIn(
    folder
      .files()
      .map((name) => folder.text(name))
      .join(''),
  )
const batchesOf = (folder: Folder) => Map.groupBy(folder.files(), dirname)
const isWhole = (names: string[]) => names.some((name) => name.endsWith('/_SUCCESS'))
const stagedIn = (path: string) =>
  readdirSync(path).flatMap((name) => (name.startsWith('.weir-staging-') ? readdirSync(join(path, name)) : []))

const dyingAt = (step: string) => ({
  env: { DIE_AT: step, NODE_OPTIONS: `--import ${import.meta.resolve('./support/die-at.mjs')}` },
})

describe.concurrent('files as a sink', () => {
  test('while executors come, freeze and go, a folder with _SUCCESS never changes', async ({
    scene,
    client,
    folder,
  }) => {
    await scene.createTopics(4)
    const job = {
      ...toFiles({ prefix: folder.at('out'), suffix: 'txt' }),
      delivery: 'ExactlyOnce',
      batch: { interval: '500ms' },
      kafka: { sessionTimeout: '4s' },
    }
    const firstSeen = new Map<string, string[]>()
    let written = 0
    /** Keeps records coming until the check holds. */
    const feedUntil = (what: string, check: () => boolean | Promise<boolean>) =>
      pollUntil(what, async () => {
        await client.write(scene.input, numbered(20, (written += 20) - 20))
        for (const [batch, names] of batchesOf(folder)) {
          if (isWhole(names) && !firstSeen.has(batch)) firstSeen.set(batch, folder.files(folder.at(batch)))
        }
        return check()
      })
    const moreBatches = (before = firstSeen.size) => feedUntil('whole batches', () => firstSeen.size >= before + 2)

    const first = await scene.start(job)
    await moreBatches()
    const second = await scene.start(job)
    const owned = async () => (await second.status().catch(() => undefined))?.partitions.length
    await feedUntil('a share', async () => (await owned()) === 2)
    await moreBatches()
    first.process.kill('SIGSTOP')
    await feedUntil('the frozen share', async () => (await owned()) === 4)
    first.process.kill('SIGCONT')
    await feedUntil('its return', async () => (await owned()) === 2)
    await moreBatches()
    await pollUntil('all output', () => numbersOf(folder).length >= written)
    expect(await Promise.all([first.stop(), second.stop()])).toEqual([0, 0])

    expect(numbersOf(folder)).toEqual(range(written))
    for (const [batch, names] of batchesOf(folder)) {
      expect(batch).toMatch(/^out-\d{10}[05]00\.txt$/)
      expect(names.join(' ')).toMatch(/^\S+\/_SUCCESS( \S+\/part-\d{5})+$/)
      expect(names).toEqual(firstSeen.get(batch) ?? names)
    }
  })

  test('bounded runs seal their folders, never reopen one, and write nothing for no records', async ({
    scene,
    client,
    folder,
  }) => {
    await scene.createTopics(2)
    const job = { ...toFiles({ prefix: folder.at('out') }), batch: { interval: '24h' } }
    await scene.run(job)
    expect(readdirSync(folder.path)).toEqual([])
    await client.write(scene.input, [
      { value: 'é', partition: 0 },
      { value: 'b', partition: 1 },
    ])
    await scene.run(job)
    await client.write(scene.input, [{ value: 'c', partition: 1 }])
    await scene.run(job)
    const batches = [...batchesOf(folder).values()]
    expect(
      batches.map((names) => names.map((name) => `${name.replace(/^out-\d{13}\//, '')}=${folder.text(name)}`)),
    ).toEqual([
      ['_SUCCESS=', 'part-00000=é\n', 'part-00001=b\n'],
      ['_SUCCESS=', 'part-00001=c\n'],
    ])
    expect(stagedIn(folder.path)).toEqual([])
  })

  test('SIGKILL at each step leaves every record there once, even if the code changes next', async ({
    scene,
    client,
    folder,
  }) => {
    await scene.createTopics(1)
    const job = {
      ...toFiles({ prefix: folder.at('out') }),
      delivery: 'ExactlyOnce',
      batch: { interval: '9m' },
    }
    const steps = [
      ['open unsealed-', 0], // the draft is written, and not committed
      ['link /part', 0], // committed, and not renamed
      ['rm /part', 20], // renamed half way
      ['open _SUCCESS', 40],
    ] as const
    for (const [index, [step, visible]] of steps.entries()) {
      await client.write(scene.input, numbered(10, 10 * index))
      const code = index < 2 ? undefined : inline('stream.text()')
      const weir = await scene.start({ ...job, code, run: 'AvailableNow' }, dyingAt(step))
      expect(await weir.exited, weir.stderr).toBe('SIGKILL')
      expect(numbersOf(folder), step).toEqual(range(visible))
    }
    await scene.run({ ...job, code: inline('stream.text()') })
    expect(numbersOf(folder)).toEqual(range(40))
    expect([...batchesOf(folder).values()].every(isWhole)).toBe(true)
    expect(stagedIn(folder.path)).toEqual([])
  })

  test.for(['a shuffle is added', 'its topic is read no more'])(
    'a committed file is renamed after a kill, though %s',
    async (change, { scene, client, folder }) => {
      await scene.createTopics(1)
      await client.write(scene.input, numbered(10))
      const job = {
        ...toFiles({ prefix: folder.at('out') }),
        batch: { interval: '24h' },
      }
      expect(await (await scene.start({ ...job, run: 'AvailableNow' }, dyingAt('link /part'))).exited).toBe('SIGKILL')
      const shuffled = { code: inline('stream.text().repartition()') }
      await scene.run({
        ...job,
        ...(change === 'a shuffle is added' ? shuffled : { source: { topics: [scene.output] } }),
      })
      expect(numbersOf(folder)).toEqual(range(10))
      expect([...batchesOf(folder).values()].every(isWhole)).toBe(true)
    },
  )

  test('partitions of a new shuffle stay out of a folder that is sealed', async ({ scene, client, folder }) => {
    await scene.createTopics(1)
    for (const [index, steps] of ['stream', 'stream.text().repartition()'].entries()) {
      await client.write(scene.input, numbered(1, index))
      await scene.run({ ...toFiles({ prefix: folder.at('out') }), batch: { interval: '24h' }, code: inline(steps) })
    }
    expect([numbersOf(folder), batchesOf(folder).size]).toEqual([[0, 1], 2])
  })

  test('from files to files with AtLeastOnce, a kill before the commit loses nothing', async ({ scene, folder }) => {
    folder.put({ a: numberLines(10), 'out-1767225600000/part-00000': '10\n' })
    // The job file is in a folder beside this one, and the part above passes for the job's own output.
    const here = `../${basename(folder.path)}`
    const job = {
      ...fromFiles(`${here}/**`),
      ...toFiles({ prefix: `${here}/out` }),
    }
    expect(await (await scene.start(job, dyingAt('open unsealed-'))).exited).toBe('SIGKILL')
    await scene.run(job)
    rmSync(folder.at('a'))
    expect(numbersOf(folder)).toEqual(range(11))
  })

  test('words from files are counted through a shuffle, whose partitions number the parts', async ({
    scene,
    folder,
  }) => {
    folder.put({ '.in/1': 'a b\nb\n', '.in/2': 'c b a' })
    const code = inline(`stream.text().flatMap((line) => line.split(' ')).keyBy((word) => word).map(() => 1)
      .mapWithState((_, state, { key }) => (state.set((state.get() ?? 0) + 1), key + state.get()))`)
    await scene.run({ ...fromFiles(folder.at('.in')), ...toFiles({ prefix: folder.at('out') }), code })
    const lines = folder.files().flatMap((name) => folder.text(name).split('\n').slice(0, -1))
    expect(lines.sort()).toEqual(['a1', 'a2', 'b1', 'b2', 'b3', 'c1'])
    expect([...batchesOf(folder).values()].every(isWhole)).toBe(true)
  })

  test('a template names files by their records, packs them, and replaces none', async ({ scene, client, folder }) => {
    await client.createTopic(scene.input, 1)
    const days = ['2024-02-29T23:59:59Z', '2024-03-01T00:00:00Z', '2024-02-29T23:00:00Z', '2024-03-01T01:00:00Z']
    const values = ['small', 'large', 'small', '../escape']
    await client.write(
      scene.input,
      values.map((value, index) => ({ value, timestamp: String(Date.parse(days[index])) })),
    )
    const job = {
      ...toFiles({ prefix: folder.at('out'), fileName: '{topic}/{date}/{partition}-{offset}.txt.gz' }),
      // More than the sink holds in memory, so that the file is written in several pieces.
      code: inline(`stream.text().to((text) => text).map((text) => (text === 'large' ? 'x'.repeat(9e6) : text))`),
      errors: { policy: 'Skip' },
      batch: { interval: '1h' },
    }
    await client.write(
      scene.input,
      range(2).map(() => ({ value: 'large', timestamp: String(Date.parse(days[1])) })),
    )
    expect((await scene.run(job)).stderr).toContain('is not a valid topic name')
    await scene.run({ ...job, offsets: { reset: { id: '1', at: 'Offsets', offsets: { [scene.input]: { 0: 0 } } } } })
    const [large, small] = [
      'out/large/2024-03-01/0-00000000000000000001',
      'out/small/2024-02-29/0-00000000000000000000',
    ]
    expect(folder.files()).toEqual([`${large}-1.txt.gz`, `${large}.txt.gz`, `${small}-1.txt.gz`, `${small}.txt.gz`])
    const unpacked = (name: string) => gunzipSync(readFileSync(folder.at(`${name}.txt.gz`))).toString()
    expect(unpacked(small)).toBe('small\nsmall\n')
    expect(unpacked(large) === `${'x'.repeat(9e6)}\n`.repeat(3)).toBe(true)
  })
})
