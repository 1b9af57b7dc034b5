import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { locate } from '../../files/open.ts'
import { byTemplate, folderTime, numbered } from './names.ts'
import { handleIn, type SinkHandle } from './handle.ts'
import { markCompleteBatches } from './success-marker.ts'
import { Staging } from './staging.ts'

const record = {
  topic: 'orders',
  target: undefined,
  partition: 3,
  offset: 42,
  timestamp: Date.UTC(2024, 1, 29, 23, 59),
}
const NOW = Date.UTC(2026, 0, 1, 5, 0, 1, 500)

test.for([
  ['{topic}/{date}/{hour}/{partition}-{offset}', {}, 'orders/2024-02-29/23/3-00000000000000000042'],
  ['{topic}-{time}', { target: 'other' }, `other-${NOW - 500}`],
  ['{date}-{time}', { timestamp: -1 }, `2026-01-01-${NOW - 500}`],
  ['{date}-{time}', { timestamp: 2 ** 62 }, `2026-01-01-${NOW - 500}`],
] as const)('%s with %j gives %s', ([template, changes, name]) => {
  expect(byTemplate(template, 1000).nameOf({ ...record, ...changes }, NOW)).toBe(name)
})

test.for(['..', '../a', '/etc', 'a/b', '', '.hidden', 'x'.repeat(249)])('the topic %j names no file', (target) => {
  expect(() => byTemplate('{topic}/{offset}', 1000).nameOf({ ...record, target }, NOW)).toThrow(/topic name|file name/)
})

test('a second file of a name keeps its extension', () => {
  expect(['a.b/c.txt.gz', 'c.json', 'a.b/c', 'orders.1-7'].map((name) => numbered(name, 2))).toEqual([
    'a.b/c-2.txt.gz',
    'c-2.json',
    'a.b/c-2',
    'orders.1-7-2',
  ])
})

test.for([
  [5000, 4999, 1000, 5000],
  [5000, 5000, 1000, 6000],
  [5000, 7000, 1000, 8000],
  [3_600_000, 3_600_000, 3_600_000, 3_600_001],
])('a batch at %i, after folders up to %i, with an interval of %i goes to %i', ([time, closed, interval, expected]) => {
  expect(folderTime(time, closed, interval)).toBe(expected)
})

test('a folder is sealed only once every partition has left it, and has renamed its part', async () => {
  const root = mkdtempSync(join(tmpdir(), 'weir-seal-'))
  onTestFinished(() => rmSync(root, { recursive: true }))
  const prefix = join(root, 'out')
  const staging = new Staging({ prefix }, locate(prefix, 1000), 'group')
  const [a, b] = ['a', 'b'].map((draft, number) => ({ draft, part: { folder: 'out-1000', number, step: 2 } }))
  for (const { draft } of [a, b]) await staging.files.write(staging.pathOf(`${draft}/part`), Buffer.from(draft))
  await Promise.all([staging.markIncomplete(500), staging.markIncomplete(1000), staging.publish(a)])
  const after = async (other: Omit<SinkHandle, 'format'> | undefined) => {
    await markCompleteBatches(staging, async () => [
      { format: 1, closed: 1000, staged: a },
      other && { format: 1, ...other },
    ])
    return readdirSync(`${prefix}-1000`)
  }
  for (const other of [undefined, { closed: 999 }, { closed: 1000, staged: b }])
    expect(await after(other)).toEqual(['part-00000'])
  await staging.publish(b)
  expect(await after({ closed: 1000, staged: b })).toEqual(['_SUCCESS', 'part-00000', 'part-00001'])
  expect([readdirSync(root).length, await staging.list()]).toEqual([2, []])
})

test('a note of format 1 is read, and a later format or a path in it is refused', () => {
  const fixture = new URL('../../../test/fixtures/file-sink-note-format-1.json', import.meta.url)
  const files = JSON.parse(readFileSync(fixture, 'utf8'))
  expect(handleIn({ parts: { files } }, 'it')).toEqual(files)
  expect(() => handleIn({ parts: { files: { format: 2 } } }, 'it')).toThrow(
    expect.objectContaining({ reason: 'FormatTooNew' }),
  )
  expect(() => handleIn({ parts: { files: { ...files, staged: { draft: '..' } } } }, 'it')).toThrow('is damaged')
})
