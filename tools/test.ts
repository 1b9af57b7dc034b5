// Runs checks and test projects, each even if one before it failed, and ends with one count for them all.
// Usage: test.ts STAGE..., where a stage is unit, integration, e2e or a make target.
import { mkdtemp, readFile, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { clusterDown, clusterUp, inCluster } from '../test/support/cluster/cluster.ts'
import { clusterNamed } from '../test/support/cluster/provider.ts'
import { capture, interact, whenThisProcessEnds, type Command } from '../test/support/commands.ts'
import { outcomeOf, type Outcome, type Report } from './test-outcome.ts'

async function make(target: string): Promise<Outcome> {
  const status = await interact(['make', '--no-print-directory', target])
  return { passed: 0, failures: status === 0 ? [] : [`make ${target} ended with status ${status}.`] }
}

/** These only read the code, so they get the CPU that the tests leave idle. */
const BACKGROUND_STAGES = ['lint', 'typecheck']

async function makeInBackground(target: string): Promise<Outcome> {
  await capture(['nice', '-n', '19', 'make', '--no-print-directory', target])
  return { passed: 0, failures: [] }
}

async function vitest(project: string, run: (command: Command) => Promise<number> = interact): Promise<Outcome> {
  const folder = await mkdtemp(join(tmpdir(), 'weir-test-'))
  const file = join(folder, 'report.json')
  try {
    const status = await run([
      'vitest',
      'run',
      `--project=${project}`,
      '--reporter=default',
      '--reporter=json',
      `--outputFile=${file}`,
    ])
    return outcomeOf(JSON.parse(await readFile(file, 'utf8')) as Report, status)
  } finally {
    await rm(folder, { recursive: true })
  }
}

/** In a cluster of its own, so that one which is up for other work stays as it is. */
async function endToEnd(): Promise<Outcome> {
  const cluster = clusterNamed(`test-${process.pid}`)
  const callOff = whenThisProcessEnds([
    'env',
    `CLUSTER=${cluster.name}`,
    process.execPath,
    join(import.meta.dirname, 'cluster.ts'),
    'down',
  ])
  try {
    await clusterUp(cluster)
    return await vitest('e2e', (command) => inCluster(cluster, command))
  } finally {
    await clusterDown(cluster)
    callOff()
  }
}

function stage(name: string): Promise<Outcome> {
  if (BACKGROUND_STAGES.includes(name)) return makeInBackground(name)
  if (name === 'e2e') return endToEnd()
  return name === 'unit' || name === 'integration' ? vitest(name) : make(name)
}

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
  const inBackground = BACKGROUND_STAGES.includes(name)
  console.log(`\n== ${name}${inBackground ? ', in the background' : ''}`)
  if (inBackground) background.push(count(name))
  else await count(name)
}
await Promise.all(background)
// Said again at the end, which is often all that is kept of a long log.
for (const failure of total.failures) console.log(`\nFAILED ${failure}`)
if (total.failures.length > 0) process.exitCode = 1
console.log(`\n${total.passed} passed, ${total.failures.length} failed`)
