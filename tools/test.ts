// Runs checks and test projects, each even if one before it failed, and ends with one count for them all.
// Usage: test.ts STAGE..., where a stage is one that test-stages.ts knows, or a make target.
import type { Outcome } from './test-outcome.ts'
import { BACKGROUND_STAGES, stage } from './test-stages.ts'

const total: Outcome = { passed: 0, failures: [] }

async function count(name: string): Promise<void> {
  const { passed, failures } = await stage(name).catch((error: unknown) => ({
    passed: 0,
    failures: [error instanceof Error ? error.message : String(error)],
  }))
  total.passed += passed
  total.failures.push(...failures.map((failure) => `${name}: ${failure}`))
}

const background: Promise<void>[] = []
for (const name of process.argv.slice(2)) {
  const inBackground = BACKGROUND_STAGES.has(name)
  console.log(`\n== ${name}${inBackground ? ', in the background' : ''}`)
  if (inBackground) background.push(count(name))
  else await count(name)
}
await Promise.all(background)
// Said again at the end, which is often all that is kept of a long log.
for (const failure of total.failures) console.log(`\nFAILED ${failure}`)
if (total.failures.length > 0) process.exitCode = 1
console.log(`\n${total.passed} passed, ${total.failures.length} failed`)
