import { expect, test } from 'vitest'
import { ownOutputMatcher } from './own-output.ts'

const template = { prefix: '.', fileName: '{topic}/{date}+{time}.txt.gz' }

test.for([
  [{ prefix: 'out', suffix: 'txt' }, '/data/out-1767225600000.txt/part-00001', true],
  [{ prefix: 'out' }, '/data/out-1767225600000.txt/part-00001', false],
  [{ prefix: 'webhdfs://namenode/data/out' }, '/data/out-1767225600000/part-00001', false],
  [template, '/data/a.b/2026-01-01+1767225600000.txt.gz', true],
  [template, '/data/a.b/2026-01-01+1767225600000-2.txt.gz', true],
  [template, '/data/a.b/2026-01-01.txt.gz', false],
] as const)('with the sink %j, %s is output: %s', ([files, path, expected]) => {
  expect(ownOutputMatcher('**', files, '/data')(path)).toBe(expected)
})
