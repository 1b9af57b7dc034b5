import { spawnSync } from 'node:child_process'
import { mkdtempSync, readdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { beforeEach, expect, test, vi } from 'vitest'
import { cached, cacheRoot } from './cache.ts'

beforeEach(() => {
  const home = mkdtempSync(join(tmpdir(), 'weir-cache-'))
  vi.stubEnv('XDG_CACHE_HOME', home)
  return () => {
    vi.unstubAllEnvs()
    rmSync(home, { recursive: true })
  }
})

const builder = () => vi.fn(async (folder) => writeFileSync(join(folder, 'program'), ''))

test('two callers at once share one build, and other inputs get another', async () => {
  const build = builder()
  const [first, second] = await Promise.all([cached('tool', ['1'], build), cached('tool', ['1'], build)])
  expect(second).toBe(first)
  expect(readdirSync(first)).toEqual(['program'])
  expect(build).toHaveBeenCalledOnce()
  expect(await cached('tool', ['2'], build)).not.toBe(first)
})

test('a failed build leaves nothing behind', async () => {
  await expect(cached('tool', [], () => Promise.reject(new Error('no network')))).rejects.toThrow('no network')
  expect(readdirSync(cacheRoot())).toEqual([])
})

test('the lock of a builder that died is taken over', async () => {
  const folder = await cached('tool', [], builder())
  rmSync(folder, { recursive: true })
  symlinkSync(String(spawnSync('true').pid), `${folder}.lock`)
  expect(readdirSync(await cached('tool', [], builder()))).toEqual(['program'])
})
