import type { Condition, JobStatus } from '../api/status.ts'
import type { StreamingJob } from '../operator/kube/objects.ts'
import { EXIT, plain } from './errors.ts'
import { surveyExecutors, type Survey } from './executors.ts'
import { ageOf, note, printJson, table, type Cell } from './format.ts'
import { namespaceIn, readOneJob } from './job-file.ts'
import { Kube } from './kube.ts'
import { jobNameIn, type ClusterFlags } from './target.ts'

export type StatusFlags = ClusterFlags

/** For the other conditions, True is bad news. */
const GOOD_WHEN_TRUE = new Set(['Ready', 'LagKnown', 'Complete'])

function verdict({ type, status }: Condition): Cell {
  if (status === 'Unknown' || type === 'Reconciling' || (type === 'Complete' && status === 'False'))
    return { text: status, colour: 'yellow' }
  return { text: status, colour: (status === 'True') === GOOD_WHEN_TRUE.has(type) ? 'green' : 'red' }
}

const summaryOf = ({ metadata: { name, namespace, generation }, status }: StreamingJob): object => ({
  name,
  namespace,
  generation,
  ...status,
})

function jobTable(jobs: StreamingJob[]): string {
  const rows = jobs.map(({ metadata, status }): Cell[] => {
    const ready = status?.conditions?.find(({ type }) => type === 'Ready')
    const executors = `${status?.readyReplicas ?? 0}/${status?.replicas ?? 0}`
    return [
      metadata.name,
      ready && verdict(ready),
      ready?.reason,
      executors,
      status?.lag,
      ageOf(metadata.creationTimestamp),
    ]
  })
  return table(['JOB', 'READY', 'REASON', 'EXECUTORS', 'LAG', 'AGE'], rows)
}

function facts({ codeVersion, autoscale, lastRun, lastReset }: Partial<JobStatus> = {}): string[] {
  const lines = [
    codeVersion && `Code version: ${codeVersion}`,
    autoscale && `Autoscaler:   wants ${autoscale.replicas} (${autoscale.reason})`,
    lastRun && `Last run:     ${lastRun.name}, ${lastRun.result}, began ${ageOf(lastRun.startTime)} ago`,
    lastReset && `Last reset:   ${ageOf(lastReset.time)} ago. ${lastReset.message}`,
  ].flatMap((line) => (line ? plain(line) : []))
  return lines.length > 0 ? [lines.join('\n')] : []
}

function details(job: StreamingJob, { executors, partitions }: Survey): string[] {
  const said = new Set<string>()
  /** One cause shows in several places, and its message is long. */
  const once = (message: string | undefined): string | undefined => {
    if (message === undefined) return undefined
    if (said.has(message)) return '(as above)'
    said.add(message)
    return message
  }
  const sections: [string[], Cell[][]][] = [
    [
      ['CONDITION', 'STATUS', 'REASON', 'SINCE', 'MESSAGE'],
      (job.status?.conditions ?? []).map((each) => [
        each.type,
        verdict(each),
        each.reason,
        ageOf(each.lastTransitionTime),
        once(each.message),
      ]),
    ],
    [
      ['EXECUTOR', 'PHASE', 'RESTARTS', 'AGE', 'NODE', 'PROBLEM'],
      executors.map((each) => [
        each.name,
        each.phase,
        each.restarts,
        ageOf(each.createdAt),
        each.node,
        once(each.problems[0]?.message),
      ]),
    ],
    [
      ['TOPIC', 'PARTITION', 'EXECUTOR', 'POSITION', 'COMMITTED', 'LAG', 'HALTED'],
      partitions.map(({ topic, partition, executor, position, committed, lag, halt }) => [
        ...[topic, partition, executor, position, committed, lag],
        halt && { text: halt.reason, colour: 'red' },
      ]),
    ],
  ]
  return [
    ...sections.filter(([, rows]) => rows.length > 0).map((section) => table(...section)),
    ...partitions.flatMap(({ halt }) => (halt && !said.has(halt.message) ? plain(halt.message) : [])),
  ]
}

async function list(flags: StatusFlags): Promise<void> {
  const kube = await Kube.connect(flags)
  const jobs = await kube.jobs()
  if (flags.output === 'json') printJson({ jobs: jobs.map(summaryOf) })
  else if (jobs.length === 0) note(`There are no jobs in namespace ${kube.namespace}.`)
  else console.log(jobTable(jobs))
}

function whichJob(argument: string, namespace: string | undefined): { name: string; namespace?: string } {
  const name = jobNameIn(argument)
  if (name !== undefined) return { name, namespace }
  const { job, document } = readOneJob(argument, namespace)
  return { name: job.metadata.name, namespace: namespaceIn(document) ?? namespace }
}

async function show(argument: string, flags: StatusFlags): Promise<void> {
  const { name, namespace } = whichJob(argument, flags.namespace)
  const kube = await Kube.connect({ ...flags, namespace })
  const job = await kube.job(name)
  const survey = await surveyExecutors(kube, name)
  if (job.status?.observedGeneration !== job.metadata.generation) {
    survey.warnings.push('The operator has not yet seen this spec. If that lasts, check that it runs.')
  }
  if (flags.output === 'json') printJson({ ...summaryOf(job), ...survey })
  else {
    console.log([jobTable([job]), ...facts(job.status), ...details(job, survey)].join('\n\n'))
    survey.warnings.forEach(note)
  }
}

/** `weir status`. It succeeds whenever it can tell, however the job is doing. */
export async function status(argument: string | undefined, flags: StatusFlags): Promise<number> {
  await (argument === undefined ? list(flags) : show(argument, flags))
  return EXIT.done
}
