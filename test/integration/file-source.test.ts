import { appendFileSync, rmSync, utimesSync } from 'node:fs'
import { gzipSync } from 'node:zlib'
import { describe, expect } from 'vitest'
import { committedBy } from '../support/executor-status.ts'
import { headersOf, range, sortedNumbers } from './support/client.ts'
import { fromFiles, numberLines, test } from './support/folders.ts'
import { DELIVERIES } from './support/scene.ts'
import { inline } from './support/weir.ts'

const PLACES = inline('stream.text().map((text, { file, line }) => `${file}:${line}:${text}`)')
/** It crawls from line 3,100 of each file on, so that the kill finds it unfinished however late that comes. */
const CRAWLING = inline(
  'stream.json().map((n, { line }) => (line >= 3100 && Atomics.wait(cell, 0, 0, 5), n))',
  'const cell = new Int32Array(new SharedArrayBuffer(4))',
)

describe.concurrent('files as a source', () => {
  test('files are read as people have them, and each record knows its file and line', async ({
    scene,
    client,
    folder,
  }) => {
    await scene.createTopics(1)
    folder.put({
      'März 日志 (1).txt': 'a\r\n\r\nb',
      'old/mac.txt': 'c\rd\r',
      'bom.txt': '\uFEFFé\n',
      'windows.txt': Buffer.from('\uFEFF中\r\n😀\r\n', 'utf16le'),
      'packed.txt.gz': Buffer.concat([gzipSync('\ne\n'), gzipSync('f')]),
      'empty.txt': '',
      _SUCCESS: 'no',
      '.hidden.txt': 'no',
      '_temporary/part.txt': 'no',
    })
    await scene.run({ ...fromFiles(folder.at('**')), code: PLACES })
    expect((await client.values(scene.output)).sort()).toEqual([
      'März 日志 (1).txt:1:a',
      'März 日志 (1).txt:3:b',
      'bom.txt:1:é',
      'old/mac.txt:1:c',
      'old/mac.txt:2:d',
      'packed.txt.gz:2:e',
      'packed.txt.gz:3:f',
      'windows.txt:1:中',
      'windows.txt:2:😀',
    ])
  })

  test('later runs send only what is new, tell of what was replaced, and a reset sends all', async ({
    scene,
    client,
    folder,
  }) => {
    await scene.createTopics(1)
    const job = fromFiles(folder.path)
    let seen = 0
    const run = async (changes = {}) => {
      const { stderr } = await scene.run({ ...job, ...changes })
      const values = (await client.values(scene.output)).slice(seen)
      seen += values.length
      return { stderr, values: values.sort() }
    }
    folder.put({ grows: 'g1\n', cut: 'c1\nc', ended: 'e1', edited: 'x1\nx2\nx3\n', touched: 't1\n', gone: 'o1\n' })
    expect((await run()).values).toHaveLength(9)

    appendFileSync(folder.at('grows'), 'g2\n')
    appendFileSync(folder.at('cut'), '2\n')
    appendFileSync(folder.at('ended'), '\ne2\n')
    utimesSync(folder.at('touched'), 1e9, 1e9)
    rmSync(folder.at('gone'))
    folder.put({ edited: 'x1\nX2\nx3\n', fresh: 'f1\n' })
    const { values, stderr } = await run()
    expect(values).toEqual(['X2', 'c2', 'e2', 'f1', 'g2', 'x1', 'x3'])
    expect(stderr).toContain(`${folder.at('edited')} has been replaced or edited since 3 lines`)
    expect(stderr).toContain(`${folder.at('cut')} had no line end at line 2`)
    expect(stderr.match(/FileChanged/g)).toHaveLength(2)

    folder.put({ gone: 'o1\n' })
    expect((await run({ code: inline('stream') })).values).toEqual([])
    expect((await run({ offsets: { reset: { id: 'again', at: 'Earliest' } } })).values).toHaveLength(12)
  })

  test('each bad file is named, holds up no other, and goes on where it stopped once mended', async ({
    scene,
    client,
    folder,
  }) => {
    await scene.createTopics(1)
    const packed = gzipSync(numberLines(60_000, 100))
    folder.put({
      good: '0\n',
      latin: Buffer.from('1\n2\xe9\n3\n', 'latin1'),
      long: `4\n${'5'.repeat(8 * 1024 * 1024 + 1)}\n`,
      'cut.gz': packed.subarray(0, -9),
    })
    const job = fromFiles(folder.at('*'))
    const { stderr } = await scene.run(job, 1)
    expect(stderr).toContain(
      `"Cannot read ${folder.at('latin')} at line 2: its bytes are not UTF-8. Set source.files.encoding`,
    )
    expect(stderr).toContain(`${folder.at('long')} at line 2: the line is longer than the limit of 8 MiB`)
    expect(stderr).toMatch(/cut\.gz at line \d+: its gzip data is truncated/)
    expect(sortedNumbers(await client.read(scene.output)).slice(0, 4)).toEqual([0, 1, 4, 100])

    folder.put({ latin: '1\n2\n3\n', long: '4\n5\n', 'cut.gz': packed })
    await scene.run(job)
    expect(sortedNumbers(await client.read(scene.output))).toEqual([...range(6), ...range(60_000, 100)])
  })

  test('a glob that matches nothing fails the first run, and no later one', async ({ scene, client, folder }) => {
    await scene.createTopics(1)
    const job = fromFiles(folder.at('*.txt'), 'GBK')
    expect((await scene.run(job, 1)).stderr).toContain(`No file matches source.files.path, ${folder.at('*.txt')}.`)
    folder.put({ 'a.txt': Buffer.from('d6d0cec4', 'hex') })
    await scene.run(job)
    rmSync(folder.at('a.txt'))
    await scene.run(job)
    expect(await client.values(scene.output)).toEqual(['中文'])
  })

  test('a dead letter names its file and line', async ({ scene, client, folder }) => {
    await scene.createTopics(1)
    folder.put({ 'a.jsonl': '1\n\n{\n' })
    await scene.run({
      ...fromFiles(folder.at('a.jsonl')),
      code: inline('stream.json()'),
      errors: { policy: 'DeadLetter' },
    })
    const letters = await client.read(`${scene.group}.errors`)
    expect(letters.map(headersOf)).toMatchObject([{ 'weir.source.file': 'a.jsonl', 'weir.source.line': '3' }])
  })

  test('a continuous job shares files among executors, spreads their lines, and follows changes', async ({
    scene,
    client,
    folder,
  }) => {
    await scene.createTopics()
    const executors = [await scene.start(fromFiles(folder.path)), await scene.start(fromFiles(folder.path))]
    for (const weir of executors) await weir.until('its share', ({ partitions }) => partitions.length === 16)
    folder.put(Object.fromEntries(range(300).map((index) => [`${index}.txt`, numberLines(2, 2 * index)])))
    const seen = await client.readAtLeast(scene.output, 600)
    expect(new Set(seen.map(({ key }) => key))).toEqual(new Set([null]))
    for (const share of Map.groupBy(seen, ({ partition }) => partition).values())
      expect(share.length).toBeGreaterThan(197)
    for (const weir of executors) expect(await weir.metric('weir_records_out_total')).toBeGreaterThan(0)

    // The writer is in the middle of a line when the line before it goes out.
    appendFileSync(folder.at('0.txt'), '600\n60')
    await client.readAtLeast(scene.output, 601)
    appendFileSync(folder.at('0.txt'), '1\n602')
    await client.readAtLeast(scene.output, 603)
    for (const weir of executors) expect(await weir.stop()).toBe(0)
    expect(sortedNumbers(await client.read(scene.output))).toEqual(range(603))
  })

  test.for(DELIVERIES)(
    'with %s, a killed run resumes inside its files',
    async (delivery, { scene, client, folder }) => {
      await scene.createTopics()
      const count = 15_000
      folder.put({
        plain: numberLines(count),
        'packed.gz': gzipSync(numberLines(count, count)),
        wide: Buffer.from(`\uFEFF${numberLines(count, 2 * count)}`, 'utf16le'),
      })
      const job = { ...fromFiles(folder.path), delivery, run: 'AvailableNow' }
      const weir = await scene.start({ ...job, code: CRAWLING })
      const status = await weir.until('some commits', (status) => committedBy(status) > 6000)
      expect(await weir.stop('SIGKILL')).toBe('SIGKILL')
      expect(status.bytes!.total).toBeGreaterThan(10 * count)
      expect((await client.read(scene.output)).length).toBeLessThan(3 * count)

      await scene.run(job)
      const numbers = sortedNumbers(await client.read(scene.output))
      expect(delivery === 'ExactlyOnce' ? numbers : [...new Set(numbers)]).toEqual(range(3 * count))
      expect(numbers.length, 'what was committed is not sent again').toBeLessThan(3 * count + committedBy(status))
    },
  )
})
