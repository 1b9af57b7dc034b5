// Runs the simulation by hand. `main.ts SEED` prints that seed's trace, and `main.ts FIRST COUNT` tries many seeds.
import { simulate } from './simulate.ts'

const [first = NaN, count] = process.argv.slice(2).map(Number)
if (!Number.isInteger(first)) throw new Error('Give a seed, or a first seed and a count.')
let [faults, failures] = [0, 0]
for (let seed = first; seed < first + (count ?? 1); seed++) {
  const result = await simulate(seed)
  faults += result.faults.length
  if (result.failure) failures++
  if (count === undefined) console.log(result.trace.join('\n'))
  if (count === undefined || result.failure)
    console.log(`Seed ${seed}: ${result.job}\n  ${result.failure ?? 'All holds.'}`)
}
console.log(`${faults} faults, ${failures} failed seeds`)
process.exitCode = Number(failures > 0)
