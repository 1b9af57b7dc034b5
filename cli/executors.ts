import * as z from 'zod'
import { EXECUTOR_PORT } from '../api/executor.ts'
import { isReady, pathOf, PODS, type Pod } from '../operator/kube/objects.ts'
import { selectorOf } from '../operator/resources/identity.ts'
import { CommandError } from './errors.ts'
import type { Kube } from './kube.ts'

const ANSWER_MS = 5000

const problem = z.object({ reason: z.string(), message: z.string() })
const place = { topic: z.string(), partition: z.number() }

/** An executor runs users' code, so what it says is checked. */
const report = z.object({
  phase: z.string(),
  partitions: z.array(z.object({ ...place, position: z.number(), committed: z.number(), end: z.number().optional() })),
  halts: z.array(problem.extend(place)),
  problems: z.array(problem),
})

export interface Executor {
  name: string
  node?: string
  ready: boolean
  restarts: number
  createdAt: string
  /** The executor's own phase, or else its pod's state. */
  phase: string
  problems: z.output<typeof problem>[]
}

export interface Partition {
  topic: string
  partition: number
  executor: string
  position: number
  committed: number
  lag?: number
  halt?: z.output<typeof problem>
}

export interface Survey {
  executors: Executor[]
  partitions: Partition[]
  /** Why some executors could not be asked. */
  warnings: string[]
}

type ScheduledPod = Pod & { spec: { nodeName?: string } }

function stateOf({ metadata, status }: Pod): string {
  const { waiting, terminated } = status?.containerStatuses?.[0]?.state ?? {}
  return metadata.deletionTimestamp ? 'Terminating' : ((waiting ?? terminated)?.reason ?? status?.phase ?? 'Pending')
}

/** Through the API server, since pods are seldom in reach of a user's machine. */
async function ask(kube: Kube, pod: Pod, warnings: string[]): Promise<z.output<typeof report> | undefined> {
  if (!pod.status?.containerStatuses?.[0]?.state?.running) return undefined
  try {
    const path = `${pathOf(PODS, pod.metadata)}:${EXECUTOR_PORT}/proxy/status`
    return report.safeParse(await kube.get(path, {}, ANSWER_MS)).data
  } catch (error) {
    if (!(error instanceof CommandError)) throw error
    warnings.push(`The partitions of ${pod.metadata.name} are not shown. ${error.message}`)
    return undefined
  }
}

async function describe(kube: Kube, pod: ScheduledPod, survey: Survey): Promise<Executor> {
  const { name, creationTimestamp: createdAt } = pod.metadata
  const {
    phase = stateOf(pod),
    partitions = [],
    halts = [],
    problems = [],
  } = (await ask(kube, pod, survey.warnings)) ?? {}
  for (const { end, ...owned } of partitions) {
    const halt = halts.find(({ topic, partition }) => topic === owned.topic && partition === owned.partition)
    const lag = end === undefined ? undefined : end - owned.position
    survey.partitions.push({ ...owned, executor: name, lag, halt: halt && problem.parse(halt) })
  }
  const restarts = pod.status?.containerStatuses?.[0]?.restartCount ?? 0
  return { name, node: pod.spec.nodeName, ready: isReady(pod), restarts, createdAt, phase, problems }
}

/** The pods of a job, and what each says of itself. */
export async function surveyExecutors(kube: Kube, name: string): Promise<Survey> {
  const { namespace } = kube
  const labelSelector = selectorOf({ namespace, name })
  const pods = await kube.get<{ items: ScheduledPod[] }>(pathOf(PODS, { namespace }), { labelSelector })
  const survey: Survey = { executors: [], partitions: [], warnings: [] }
  survey.executors = await Promise.all((pods?.items ?? []).map((pod) => describe(kube, pod, survey)))
  survey.partitions.sort((a, b) => a.topic.localeCompare(b.topic) || a.partition - b.partition)
  return survey
}
