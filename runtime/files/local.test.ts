import { linkSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, expect, test } from 'vitest'
import { fileSystemContract } from '../../test/support/file-system-contract.ts'
import { LocalFiles } from './local.ts'

const root = mkdtempSync(join(tmpdir(), 'weir-files-'))
afterAll(() => rmSync(root, { recursive: true }))

fileSystemContract(() => root)

test('a rename that was cut short is finished by the next', async () => {
  const folder = mkdtempSync(join(root, 'cut-'))
  writeFileSync(join(folder, 'a'), 'A')
  linkSync(join(folder, 'a'), join(folder, 'b'))
  expect(await new LocalFiles().rename(join(folder, 'a'), join(folder, 'b'))).toBe('renamed')
  expect(readdirSync(folder)).toEqual(['b'])
})
