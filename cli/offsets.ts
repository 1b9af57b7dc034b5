import { isShuffleTopic } from '../api/internal-topics.ts'
import { groupOf } from '../api/job.ts'
import { timeLeft, type Deadline } from '../api/retention.ts'
import { accessTo } from '../runtime/app/settings.ts'
import { Cluster } from '../runtime/kafka/cluster.ts'
import { keyOf } from '../runtime/record/partitions.ts'
import { inspectPositions } from '../runtime/app/inspect-offsets.ts'
import { ReportedError } from '../runtime/support/errors.ts'
import { backoff, sleep } from '../runtime/support/waiting.ts'
import { parseBrokers } from './brokers-flag.ts'
import { CommandError, EXIT } from './errors.ts'
import { findJob, type FoundJob } from './find-job.ts'
import { note, printJson, span, table, type Cell } from './format.ts'
import type { ClusterFlags } from './target.ts'
import { outlookOf } from './time-left.ts'

export interface OffsetsFlags extends ClusterFlags {
  brokers?: string
}

/** A leader that is moving, or a coordinator that is loading, is there again within these. */
const TRIES = 6

interface Row {
  topic: string
  partition: number
  /** Null if the job has no position here. */
  offset: number | null
  logStart: number
  logEnd: number
  lag: number
  /** Records that were deleted before they were read. */
  lost: number
  /** Until the oldest unread record can be deleted. Null if there is none, no limit, or no right to know. */
  secondsLeft: number | null
  limitedBy: Deadline['cause'] | null
}

interface Listing {
  partitions: Row[]
  warnings: string[]
}

async function list({ job, secrets, directory }: FoundJob): Promise<Listing> {
  const positions = await inspectPositions(job, secrets, directory)
  const rank = ({ topic }: { topic: string }): number => Number(isShuffleTopic(job, topic))
  positions.sort((a, b) => rank(a) - rank(b) || a.topic.localeCompare(b.topic) || a.partition - b.partition)
  const cluster = new Cluster(accessTo(job.spec.kafka, job, secrets))
  const unread = positions.map((each) => {
    const { offset = 0, logStart: start, logEnd: end } = each
    return { ...each, start, end, position: Math.max(offset, start) }
  })
  const now = Date.now()
  const { deadlines, warnings } = await outlookOf(cluster, unread, now).finally(() => cluster.close())
  const partitions = unread.map(({ topic, partition, offset, start, end, position }): Row => {
    const deadline = deadlines.get(keyOf({ topic, partition }))
    return {
      topic,
      partition,
      offset: offset ?? null,
      logStart: start,
      logEnd: end,
      lag: Math.max(end - position, 0),
      lost: position - (offset ?? start),
      secondsLeft: deadline ? Math.floor(timeLeft(deadline, now) / 1000) : null,
      limitedBy: deadline?.cause ?? null,
    }
  })
  return { partitions, warnings }
}

async function listPatiently(found: FoundJob): Promise<Listing> {
  for (let failures = 0; ; failures++) {
    try {
      return await list(found)
    } catch (error) {
      if (!(error instanceof ReportedError)) throw error
      if (!error.transient || failures + 1 === TRIES) throw new CommandError(error.message + adviceOn(error, found))
      await sleep(backoff(failures))
    }
  }
}

function adviceOn({ reason }: ReportedError, { job, remote }: FoundJob): string {
  if (!remote || !reason.endsWith('Unreachable')) return ''
  const { name, namespace } = job.metadata
  return `\nIf only pods can reach it, ask an executor:\n  kubectl exec -n ${namespace} deployment/${name} -- node /opt/weir/dist/weir.js offsets`
}

function cellsOf({ topic, partition, offset, logStart, logEnd, lag, lost, secondsLeft }: Row): Cell[] {
  const left = secondsLeft === null ? undefined : span(secondsLeft)
  return [
    topic,
    partition,
    offset ?? undefined,
    logStart,
    logEnd,
    lag,
    lost > 0 ? { text: `${lost} lost`, colour: 'red' } : left,
  ]
}

/** `weir offsets`. Gives the exit code. */
export async function offsets(argument: string | undefined, flags: OffsetsFlags): Promise<number> {
  const found = await findJob(argument, flags)
  const { spec, metadata } = found.job
  if (spec.source.files) throw new CommandError(`Job ${metadata.name} reads files, so it has no offsets to list.`)
  if (flags.brokers !== undefined) spec.kafka.brokers = parseBrokers(flags.brokers)
  const onVolume = found.remote && spec.offsets.files?.path.includes('://') === false
  if (onVolume) spec.offsets = { reset: spec.offsets.reset }
  const { partitions, warnings } = await listPatiently(found)
  if (onVolume)
    warnings.push("The job's store is on a volume in the cluster. These offsets are its copy in the Kafka group.")

  if (flags.output === 'json') {
    printJson({ name: metadata.name, namespace: metadata.namespace, group: groupOf(found.job), partitions, warnings })
  } else {
    console.log(
      table(['TOPIC', 'PARTITION', 'OFFSET', 'LOG-START', 'LOG-END', 'LAG', 'TIME-LEFT'], partitions.map(cellsOf)),
    )
    warnings.forEach(note)
  }
  return EXIT.done
}
