// `main.ts SEED` prints the trace of one seed, and `main.ts FIRST COUNT` tries many.
import { describeFailure, search } from './search.ts'
import { simulate } from './simulate.ts'

const [first = NaN, count] = process.argv.slice(2).map(Number)
if (![first, count ?? 1].every((number) => Number.isInteger(number) && number >= 0)) {
  console.error('Give a seed, as in: make simulate SEED=7. Add COUNT=100 to try that many from there on.')
  process.exitCode = 2
} else if (count === undefined) {
  const result = await simulate(first)
  console.log(result.trace.join('\n'))
  console.log(result.failure ? describeFailure(result) : `Seed ${first} holds: ${result.job}`)
  process.exitCode = Number(!!result.failure)
} else {
  const findings = await search(first, count, (finding) => finding.failure && console.log(describeFailure(finding)))
  const failed = findings.filter(({ failure }) => failure).length
  console.log(`${findings.flatMap(({ faults }) => faults).length} faults in ${count} seeds, of which ${failed} failed`)
  process.exitCode = Number(failed > 0)
}
