import { readFileSync } from 'node:fs'
import { gzipSync } from 'node:zlib'
import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { BufferPool } from '../../record/buffer-pool.ts'
import { RecordReader } from '../../record/record-reader.ts'
import { readNewLines } from './file-reading.ts'
import { LineBuffer } from './line-buffer.ts'
import { formatProgress, parseProgress, type FileProgress } from './progress.ts'
import { FileSplit } from './file-split.ts'

/** Reads a file on from `before`, commits after at most so many offsets, and gives what was done until then. */
async function run(path: string, bytes: Buffer, before: FileProgress | undefined, offsets = Infinity, settled = true) {
  const files = {
    async *read(_: string, start = 0, end = bytes.length) {
      for (let at = start; at < end; at += 50_000) yield bytes.subarray(at, Math.min(at + 50_000, end))
    },
  }
  const file = { path, name: path, kind: 'file', size: bytes.length, modified: 0, id: '1', settled } as const
  const [lines, warnings]: string[][] = [[], []]
  const share = new FileSplit(new Map())
  const feed: LineBuffer = new LineBuffer(share, 0, new BufferPool(), () => {
    const { bytes, file } = feed.peek()!
    for (const record = bytes && new RecordReader(bytes, false); record?.next() && record.offset < offsets;) {
      const value = record.bytes.toString('utf8', record.valueStart, record.headersStart)
      lines.push(`${record.offset + file!.lineShift}:${value}`)
    }
    feed.shift()
  })
  const options = { files, encoding: 'UTF-8', warn: (what: string) => warnings.push(what) }
  for await (const advance of readNewLines(file, before, options)) await feed.push(file, advance)
  const [change] = share.takeChanges(Math.min(offsets, feed.nextOffset))
  return { lines, warnings, progress: change ? parseProgress(formatProgress(change[1]!), '') : before }
}

test('however a file grows, and wherever its reading is cut off, each line comes once with its number', async () => {
  const line = fc.tuple(fc.constantFrom('', 'é', 'x'.repeat(40_000)), fc.constantFrom('\n', '\r\n'))
  const stop = fc.tuple(fc.integer({ min: 1, max: 100 }), fc.integer({ min: 1, max: 12 }))
  const property = fc.asyncProperty(
    fc.array(line, { maxLength: 30, size: 'max' }),
    fc.array(stop),
    fc.boolean(),
    async (parts, stops, packed) => {
      const whole = Buffer.from(parts.flat().join(''))
      const read: string[] = []
      let progress: FileProgress | undefined
      for (const [percent, offsets] of [...stops.sort(([a], [b]) => a - b), [100, Infinity]]) {
        // A writer that is cut off leaves half a line, or half a CRLF, but here not half a letter.
        let length = Math.ceil((whole.length * percent) / 100)
        if (whole[length] === 0xa9) length++
        const content = whole.subarray(0, length)
        const result = await run(
          packed ? 'a.gz' : 'a',
          packed ? gzipSync(content, { level: 0 }) : content,
          progress,
          offsets,
          false,
        )
        expect(result.warnings).toEqual([])
        read.push(...result.lines)
        progress = result.progress
      }
      const brief = (text: string) => `${text.slice(0, 8)} ${text.length}`
      expect(read.map(brief)).toEqual(parts.flatMap(([text], index) => (text ? brief(`${index + 1}:${text}`) : [])))
    },
  )
  await fc.assert(property, { seed: 1, numRuns: 60 })
})

test.for([
  ['a\nb\n', 'a\n', ['1:a'], /replaced/],
  ['a\nb\n', 'A\nb\nc\n', ['1:A', '2:b', '3:c'], /replaced/],
  ['a\nb', 'a\nbc\nd', ['2:bc', '3:d'], /no line end at line 2/],
  ['a\nb', 'a\nb\r\nd', ['3:d'], /^$/],
  ['a\r', 'a\r\nb', ['2:b'], /^$/],
  ['', 'a', ['1:a'], /^$/],
] as const)('after %j, the file %j gives %j', async ([first, second, lines, warning]) => {
  const { progress } = await run('a', Buffer.from(first), undefined)
  const result = await run('a', Buffer.from(second), progress)
  expect([result.lines, result.warnings.join()]).toEqual([lines, expect.stringMatching(warning)])
})

test('progress of format 1 is read, and a later format or anything else is refused', () => {
  const text = readFileSync(new URL('../../../test/fixtures/file-progress-format-1.json', import.meta.url), 'utf8')
  expect(JSON.parse(formatProgress(parseProgress(text, 'It')))).toEqual(JSON.parse(text))
  expect(() => parseProgress('{"format":2}', 'It')).toThrow(expect.objectContaining({ reason: 'FormatTooNew' }))
  expect(() => parseProgress('{"format":1}', 'It')).toThrow('It is not the progress of a file')
})
