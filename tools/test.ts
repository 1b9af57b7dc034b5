// Runs checks and test projects, each even if one before it failed, and ends with one count for them all.
// Usage: test.ts STAGE..., where a stage is unit, integration, e2e or a make target.
import { mkdtemp, readFile, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { clusterDown, clusterUp, inCluster } from '../test/support/cluster/cluster.ts'
import { clusterNamed } from '../test/support/cluster/provider.ts'
import { interact, whenThisProcessEnds, type Command } from '../test/support/commands.ts'

interface Count {
  passed: number
  failed: number
}

async function make(target: string): Promise<Count> {
  return { passed: 0, failed: (await interact(['make', '--no-print-directory', target])) === 0 ? 0 : 1 }
}

async function vitest(project: string, run: (command: Command) => Promise<number> = interact): Promise<Count> {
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
    const report = JSON.parse(await readFile(file, 'utf8')) as { numPassedTests: number; numFailedTests: number }
    // A run can fail with no failed test: in a hook, on import, or by an unhandled error.
    return { passed: report.numPassedTests, failed: Math.max(report.numFailedTests, status === 0 ? 0 : 1) }
  } finally {
    await rm(folder, { recursive: true })
  }
}

/** In a cluster of its own, so that one which is up for other work stays as it is. */
async function endToEnd(): Promise<Count> {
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

function stage(name: string): Promise<Count> {
  if (name === 'e2e') return endToEnd()
  return name === 'unit' || name === 'integration' ? vitest(name) : make(name)
}

const total: Count = { passed: 0, failed: 0 }
const failedStages = []
for (const name of process.argv.slice(2)) {
  console.log(`\n== ${name}`)
  const { passed, failed } = await stage(name).catch((error: unknown) => {
    console.error(error instanceof Error ? error.message : error)
    return { passed: 0, failed: 1 }
  })
  total.passed += passed
  total.failed += failed
  if (failed > 0) failedStages.push(name)
}
if (failedStages.length > 0) {
  console.log(`\nFailures in: ${failedStages.join(', ')}`)
  process.exitCode = 1
}
console.log(`\n${total.passed} passed, ${total.failed} failed`)
