import { appendFileSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { LocalFiles } from '../../files/local.ts'
import { BufferPool } from '../../record/buffer-pool.ts'
import type { Log } from '../../support/log.ts'
import { Problems } from '../../support/problems.ts'
import { Glob } from './glob.ts'
import { LineBuffer } from './line-buffer.ts'
import { unread, type FileProgress } from './progress.ts'
import { SplitReader } from './split-reader.ts'
import { FileSplit } from './file-split.ts'

const DAY = 86_400_000
const PATIENTLY = { timeout: 25_000 }

/** The reader of a continuous job, on a folder of its own. */
function follow(stored: [string, FileProgress][] = []) {
  const folder = mkdtempSync(join(tmpdir(), 'weir-share-'))
  const [files, problems, share] = [new LocalFiles(), new Problems(), new FileSplit(new Map(stored))]
  const warnings: string[] = []
  const log = { warn: (_: object, message: string) => warnings.push(message) } as unknown as Log
  const buffer: LineBuffer = new LineBuffer(share, 0, new BufferPool(), () => buffer.shift())
  const parts = { files, problems, log, encoding: 'UTF-8', bounded: false, wake: () => undefined }
  const reader = new SplitReader(buffer, share.rewind(0), parts)
  onTestFinished(() => {
    reader.close()
    rmSync(folder, { recursive: true })
  })
  const scan = async () => {
    reader.idle = false
    reader.offer((await new Glob(files, '*', folder).find()).map((file) => ({ ...file, settled: true })))
    await vi.waitUntil(() => reader.idle, PATIENTLY)
    return Object.fromEntries(share.takeChanges(buffer.nextOffset))
  }
  return { path: join(folder, 'a'), files, problems, warnings, scan }
}

test('a bad file is a problem until it is mended, and is not read again meanwhile', async () => {
  const { path, files, problems, scan } = follow()
  writeFileSync(path, '1\n\xff\n', 'latin1')
  expect(await scan()).toMatchObject({ [path]: { line: 1, finished: false } })
  const read = vi.spyOn(files, 'read')
  expect([await scan(), read.mock.calls]).toEqual([{}, []])
  expect(problems.list()).toMatchObject([{ reason: 'FileInvalid', message: expect.stringContaining('at line 2') }])
  writeFileSync(path, '1\n2\n3\n')
  expect(await scan()).toMatchObject({ [path]: { line: 3, finished: true } })
  expect(problems.list()).toEqual([])
})

test('a file that went unfinished is told of once, and any is forgotten after a week of absence', async () => {
  const begun = { ...unread({ size: 9, modified: 0, id: '' }), line: 2 }
  const { warnings, scan } = follow([
    ['/begun', begun],
    ['/recent', { ...begun, missing: Date.now() - 6 * DAY }],
    ['/old', { ...begun, missing: Date.now() - 8 * DAY }],
  ])
  expect(await scan()).toStrictEqual({ '/begun': { ...begun, missing: expect.any(Number) }, '/old': undefined })
  expect([await scan(), warnings]).toEqual([{}, ['File /begun is gone, and was read only up to line 2.']])
})

test('a large file that grows is not read from its start again', async () => {
  const { path, files, warnings, scan } = follow()
  writeFileSync(path, Buffer.alloc(65 * 1024 * 1024, `${'x'.repeat(1023)}\n`))
  await scan()
  appendFileSync(path, 'more\n')
  const read = vi.spyOn(files, 'read')
  expect([await scan(), warnings]).toMatchObject([{ [path]: { line: 65 * 1024 + 1 } }, []])
  expect(read.mock.calls.reduce((sum, [, start = 0, end = 0]) => sum + end - start, 0)).toBeLessThan(1024 * 1024)
})
