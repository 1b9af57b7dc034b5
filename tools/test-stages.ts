import { mkdtemp, readFile, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { clusterDown, clusterUp, fetchClusterTools, inCluster } from '../test/support/cluster/cluster.ts'
import { etcdProgram } from '../test/support/cluster/programs.ts'
import { clusterNamed } from '../test/support/cluster/provider.ts'
import { KUBERNETES_VERSIONS, wantedKubernetes } from '../test/support/cluster/versions.ts'
import { capture, interact, whenThisProcessEnds, type Command } from '../test/support/commands.ts'
import { prometheusProgram } from '../test/support/prometheus.ts'
import { outcomeOf, type Outcome, type Report } from './test-outcome.ts'

const NO_TESTS: Outcome = { passed: 0, failures: [] }

async function make(target: string): Promise<Outcome> {
  const status = await interact(['make', '--no-print-directory', target])
  return { passed: 0, failures: status === 0 ? [] : [`make ${target} ended with status ${status}.`] }
}

/** For checks that only read the code. At the lowest priority they would get no CPU at all on a busy machine. */
const makeInBackground = (target: string) => capture(['nice', '-n', '5', 'make', '--no-print-directory', target])

/** Fills the cache while the first stages run. What fails here fails again in the stage that needs it, and counts there. */
async function fetchTools(): Promise<void> {
  const fetches = [() => fetchClusterTools(wantedKubernetes()), etcdProgram, () => prometheusProgram('prometheus')]
  for (const fetchOne of fetches) await fetchOne().catch(() => undefined)
}

/** Stages that run beside those that follow them. */
export const BACKGROUND_STAGES: ReadonlyMap<string, () => Promise<unknown>> = new Map<string, () => Promise<unknown>>([
  ['lint', () => makeInBackground('lint')],
  ['typecheck', () => makeInBackground('typecheck')],
  ['fetch', fetchTools],
])

/** Which of a project's files run, and on which version of Kubernetes. */
interface Variant {
  long: boolean
  kubernetes: string
}

async function vitest(
  projects: string[],
  { long, kubernetes }: Variant,
  run: (command: Command) => Promise<number> = interact,
): Promise<Outcome> {
  const folder = await mkdtemp(join(tmpdir(), 'weir-test-'))
  const file = join(folder, 'report.json')
  try {
    const status = await run([
      'env',
      `WEIR_TEST_LONG=${Number(long)}`,
      `KUBERNETES=${kubernetes}`,
      'vitest',
      'run',
      ...projects.map((project) => `--project=${project}`),
      // Not every project has long tests.
      ...(long ? ['--passWithNoTests'] : []),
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
async function endToEnd(variant: Variant): Promise<Outcome> {
  const cluster = clusterNamed(`test-${process.pid}`)
  const callOff = whenThisProcessEnds([
    'env',
    `CLUSTER=${cluster.name}`,
    process.execPath,
    join(import.meta.dirname, 'cluster.ts'),
    'down',
  ])
  try {
    // A cluster's shell has no route out, so the tests cannot fetch this themselves.
    await prometheusProgram('prometheus')
    await clusterUp(cluster, variant.kubernetes)
    return await vitest(['e2e', 'e2e-exclusive'], variant, (command) => inCluster(cluster, command))
  } finally {
    await clusterDown(cluster)
    callOff()
  }
}

/** A project's name may end in `:long`, for its long tests, or in `:oldest`, for the oldest Kubernetes. */
export async function stage(name: string): Promise<Outcome> {
  const inBackground = BACKGROUND_STAGES.get(name)
  if (inBackground) return inBackground().then(() => NO_TESTS)
  const [project = '', suffix] = name.split(':')
  const variant = {
    long: suffix === 'long',
    kubernetes: suffix === 'oldest' ? KUBERNETES_VERSIONS.oldest : wantedKubernetes(),
  }
  if (project === 'e2e') return endToEnd(variant)
  return ['unit', 'simulation', 'integration', 'operator'].includes(project) ? vitest([project], variant) : make(name)
}
