import { expect, test } from 'vitest'
import { count, span, table } from './format.ts'
import { jobNameIn } from './target.ts'

test('counts and times read at a glance', () => {
  expect([0, 999.6, 1234567].map(count)).toEqual(['0', '1,000', '1,234,567'])
  expect([-5, 0.9, 59, 60, 3725, 604_799].map(span)).toEqual(['0s', '0s', '59s', '1m', '1h2m', '6d23h'])
})

test("a table's cells line up, and cannot steer the terminal", () => {
  expect(
    table(
      ['A', 'B'],
      [
        ['x\u001b[2J\ny', undefined],
        [0, 'z'],
      ],
    ),
  ).toBe('A         B\nx [2J y   -\n0         z')
})

test.for([
  ['order-totals', 'order-totals'],
  ['sj/a.yaml', 'a.yaml'],
  ['streamingjob.weir.dev/a', 'a'],
  ['docs', 'docs'],
  ['missing.yaml', undefined],
  ['eslint.config.js', undefined],
  ['../a', undefined],
  ['-', undefined],
] as const)('the argument %s names the job %s', ([argument, name]) => {
  expect(jobNameIn(argument)).toBe(name)
})
