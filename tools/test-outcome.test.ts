import { expect, test } from 'vitest'
import { outcomeOf } from './test-outcome.ts'

const passing = { fullName: 'adds', status: 'passed', failureMessages: [] }
const failing = {
  fullName: 'divides',
  status: 'failed',
  failureMessages: ['\x1b[31mExpected 2\x1b[39m\n    at line 3'],
}

function reportOf(status, message, assertionResults) {
  return { numPassedTests: 1, testResults: [{ name: 'sums.test.ts', status, message, assertionResults }] }
}

test.each([
  ['nothing', reportOf('passed', '', [passing]), 0, []],
  ['a failed test', reportOf('failed', '', [passing, failing]), 1, ['sums.test.ts > divides\n  Expected 2 at line 3']],
  ['a failed hook', reportOf('failed', 'Hook timed out', [passing]), 1, ['sums.test.ts\n  Hook timed out']],
  ['an unhandled error', reportOf('passed', '', [passing]), 1, ['vitest ended with status 1.']],
])('the outcome names %s', (_, report, status, failures) => {
  expect(outcomeOf(report, status)).toEqual({ passed: 1, failures })
})
