import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { afterAll, expect, test } from 'vitest'
import { LocalFiles } from '../../files/local.ts'
import { Glob } from './glob.ts'

const root = mkdtempSync(join(tmpdir(), 'weir [glob]-'))
afterAll(() => rmSync(root, { recursive: true }))
const names = [
  'a.txt',
  'b.csv',
  'c (1).txt',
  'd[1].txt',
  'e\u0301.log',
  '_f.txt',
  '.g.txt',
  'x/1.txt',
  'x/y/2.txt',
  '_z/3.txt',
]
for (const name of names) {
  mkdirSync(dirname(join(root, 'in', name)), { recursive: true })
  writeFileSync(join(root, 'in', name), '')
}
symlinkSync('..', join(root, 'in/x/loop'))

test.for([
  ['in/*.txt', ['a.txt', 'c (1).txt', 'd[1].txt']],
  ['./in/x/', ['1.txt']],
  ['in/a.txt', ['a.txt']],
  ['in/?.{txt,csv}', ['a.txt', 'b.csv']],
  ['in/[!a].*', ['b.csv', 'e\u0301.log']],
  ['in/* (1).txt', ['c (1).txt']],
  ['in/d[1].txt', ['d[1].txt']],
  ['in/d\\[1\\].*', ['d[1].txt']],
  ['in/\u00e9*', ['e\u0301.log']],
  ['in/*/*.txt', ['x/1.txt']],
  ['in/**/?.txt', ['a.txt', 'x/1.txt', 'x/y/2.txt']],
  ['in/**/y/**', ['x/y/2.txt']],
  ['in/_z/*', ['3.txt']],
  ['in/_*', []],
  ['nowhere/*', []],
] as const)('%s matches %j', async ([pattern, expected]) => {
  expect((await new Glob(new LocalFiles(), pattern, root).find()).map(({ name }) => name)).toEqual(expected)
})
