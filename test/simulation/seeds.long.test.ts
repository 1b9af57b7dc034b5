import { randomInt } from 'node:crypto'
import { expect, test } from 'vitest'
import { describeFailure, search } from './search.ts'

const SEEDS = 6000

test('new seeds hold through 100,000 faults', { timeout: 4 * 3_600_000 }, async () => {
  const first = randomInt(2 ** 31)
  // At once, so that a run which is cut short has still named its failures.
  const findings = await search(first, SEEDS, (finding) => finding.failure && console.log(describeFailure(finding)))
  const faults = findings.flatMap((finding) => finding.faults).length
  console.log(`${faults} faults in ${SEEDS} seeds from ${first} on`)
  expect(findings.filter(({ failure }) => failure).map(describeFailure)).toEqual([])
  expect(faults).toBeGreaterThanOrEqual(100_000)
})
