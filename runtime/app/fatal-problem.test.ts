import { expect, test } from 'vitest'
import { fatalProblem } from './fatal-problem.ts'

test.for([
  ['BrokersUnreachable', 29_000, false, false],
  ['BrokersUnreachable', 30_000, false, true],
  ['BrokersUnreachable', 1e9, true, false],
  ['LookupUnavailable', 30_000, true, true],
  ['TopicMissing', 1000, true, false],
  ['TopicMissing', 2000, true, true],
] as const)('%s for %i ms, in a pod: %s, ends a bounded run: %s', ([reason, age, inPod, ends]) => {
  const problem = { reason, message: '' }
  expect(fatalProblem([{ problem, age }], 30_000, inPod)).toBe(ends ? problem : undefined)
})
