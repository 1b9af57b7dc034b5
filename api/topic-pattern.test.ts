import * as fc from 'fast-check'
import { RE2JS } from 're2js'
import { expect, test } from 'vitest'
import { patternSize, topicPattern } from './topic-pattern.ts'

test.for([
  ['orders\\..*', true],
  ['events-[0-9a-f]{8}-[0-9a-f]{4}-[0-9a-f]{4}-[0-9a-f]{4}-[0-9a-f]{12}', true],
  ['([a-z]{1,32}\\.){3}v[0-9]+', true],
  ['(.?){1000}', false],
  ['((.?.?){30}){30}', false],
  ['.{1,1000}'.repeat(9), false],
])('the pattern %s: accepted is %s', ([pattern, accepted]) => {
  expect(topicPattern.safeParse(pattern).success).toBe(accepted)
})

test('the size of a pattern bounds the program that it compiles to', async () => {
  const piece = fc.constantFrom('a', '.?', '[)]', '\\)', '(', ')', '(?i)', '\\Q\\E', '|', '*', '{9}', '{0,7}', '{3,}')
  const compiled = (pattern) => {
    try {
      return RE2JS.compile(pattern).programSize()
    } catch {
      return fc.pre(false)
    }
  }
  const bounded = (pieces) => compiled(pieces.join('')) <= 3 * patternSize(pieces.join('')) + 3
  await fc.assert(fc.property(fc.array(piece, { maxLength: 12 }), bounded), { seed: 1, numRuns: 2000 })
})
