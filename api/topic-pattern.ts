import { RE2JS } from 're2js'
import * as z from 'zod'
import { withRules } from './rules.ts'

const MAX_PATTERN_SIZE = 4000

/** No less than the length of a pattern with its counted repeats written out, which is what RE2 compiles and runs. */
export function patternSize(pattern: string): number {
  let [length, copies] = [pattern.length, 1]
  for (const [, group, least, most] of pattern.matchAll(/(\)|\\E)?\{([0-9]+)(?:,([0-9]*))?\}/g)) {
    const count = Math.max(Number(least), Number(most ?? 0), 1)
    if (group) copies *= count
    else length += count
  }
  return length * copies
}

function compiles(pattern: string): boolean {
  try {
    RE2JS.compile(pattern)
    return true
  } catch {
    return false
  }
}

// A vast pattern takes seconds to compile, so its size is checked first. CEL cannot state that check.
const bounded = z
  .string()
  .min(1)
  .max(512)
  .refine((pattern) => patternSize(pattern) <= MAX_PATTERN_SIZE, 'its counts in braces make it too large; use * or +')

export const topicPattern: z.ZodString = withRules(bounded, {
  // Evaluating a pattern that does not compile is an error, which fails the rule.
  cel: "''.matches(self) == ''.matches(self)",
  holds: compiles,
  message: 'must be a regular expression in RE2 syntax',
})
