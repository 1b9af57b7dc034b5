import { relative } from 'node:path'
import { stripVTControlCharacters } from 'node:util'

export interface Outcome {
  passed: number
  /** A short account of each. */
  failures: string[]
}

/** The parts of vitest's JSON report that are read here. */
export interface Report {
  numPassedTests: number
  testResults: {
    name: string
    status: string
    message: string
    assertionResults: { fullName: string; status: string; failureMessages: string[] | null }[]
  }[]
}

const MAX_MESSAGE_LENGTH = 2500

function account(subject: string, message = ''): string {
  return `${subject}\n  ${stripVTControlCharacters(message).replace(/\s+/g, ' ').slice(0, MAX_MESSAGE_LENGTH)}`
}

/** A run can also fail with no failed test: a file in a hook or on import, or the whole by an unhandled error. */
export function outcomeOf(report: Report, exitStatus: number): Outcome {
  const failures = report.testResults.flatMap(({ name, status, message, assertionResults }) => {
    const file = relative('.', name)
    const failed = assertionResults.filter((test) => test.status === 'failed')
    if (status === 'failed' && failed.length === 0) return [account(file, message)]
    return failed.map((test) => account(`${file} > ${test.fullName}`, test.failureMessages?.[0]))
  })
  if (exitStatus !== 0 && failures.length === 0) failures.push(`vitest ended with status ${exitStatus}.`)
  return { passed: report.numPassedTests, failures }
}
