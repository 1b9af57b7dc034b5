// The conditions RetentionAtRisk and DataLost, and status.retention.
import type { Condition, JobStatus } from '../../api/status.ts'
import { Fault } from '../fault.ts'
import type { StreamingJob } from '../kube/objects.ts'
import { readingIn, type Measurement } from '../monitor/lag.ts'
import { partitionKey } from '../monitor/reading.ts'
import type { Report } from '../monitor/report.ts'
import type { Outlook, RecordThreat, Threat } from '../monitor/retention.ts'
import { claim, conditionOf, counted, timeText, type Claim } from './conditions.ts'

const RISK = 'RetentionAtRisk'
const LOST = 'DataLost'

function recordsWarning({ cause, at, topic, partition }: RecordThreat, stopped: boolean): Claim {
  const remedy = stopped ? 'Run the job' : 'Let the job catch up, with more executors or a higher rate'
  const records = `Unread records of topic ${topic} partition ${partition} can be deleted`
  return cause === 'Age'
    ? claim(RISK, 'True', 'RecordsAgingOut', `${records} from ${timeText(at)}. ${remedy}, or raise retention.ms.`)
    : claim(RISK, 'True', 'LogFillingUp', `${records} from about ${timeText(at)}. ${remedy}, or raise retention.bytes.`)
}

function offsetsWarning({ at }: Threat): Claim {
  const outcome = 'It would then resume from its checkpoint, and its lag would be wrong until then.'
  return claim(
    RISK,
    'True',
    'OffsetsExpiring',
    `The job's offsets can expire from ${timeText(at)}. ${outcome} Run it to renew them.`,
  )
}

function riskClaim(measurement: Measurement, before: Claim | undefined): Claim | undefined {
  if (measurement === 'pending') return before
  if (measurement instanceof Fault) return claim(RISK, 'Unknown', measurement.reason, measurement.message)
  const { records, offsets, unknown, stopped } = measurement.retention
  if (records?.atRisk) return recordsWarning(records, stopped)
  if (records && records.atRisk === undefined) return before
  if (offsets?.atRisk) return offsetsWarning(offsets)
  if (unknown) return claim(RISK, 'Unknown', unknown.reason, unknown.message)
  return claim(RISK, 'False', 'TimeLeft', 'Nothing that the job needs is near the end of its retention.')
}

function deadlinesOf({ records, offsets }: Outlook): JobStatus['retention'] {
  return {
    ...(records && {
      recordsDeadline: timeText(records.at),
      cause: records.cause,
      topic: records.topic,
      partition: records.partition,
    }),
    ...(offsets && { offsetsDeadline: timeText(offsets.at) }),
  }
}

interface Loss {
  claim: Claim
  count: number
}

const total = (list: { count: number }[]) =>
  Math.min(
    list.reduce((sum, { count }) => sum + count, 0),
    Number.MAX_SAFE_INTEGER,
  )

const others = (list: unknown[]) =>
  list.length > 1 ? ` ${counted(list.length, 'partition')} lost records in all.` : ''

const inOrder = <T extends { topic: string; partition: number }>(list: T[]) =>
  list.toSorted((a, b) => a.topic.localeCompare(b.topic) || a.partition - b.partition)

/** A halted partition does not commit, so its gap is what it has lost. */
function haltedLoss(reports: Report[], gaps: Outlook['gaps']): Loss | undefined {
  const halts = inOrder(reports.flatMap((report) => report.halts ?? []).filter(({ reason }) => reason === LOST))
  if (!halts[0]) return undefined
  const halted = new Set(halts.map(partitionKey))
  const count = total(gaps.filter((gap) => halted.has(partitionKey(gap))))
  return { claim: claim(LOST, 'True', 'Halted', halts[0].message + others(halts)), count }
}

function skippedLoss(reports: Report[]): Loss | undefined {
  const losses = inOrder(reports.flatMap((report) => report.losses ?? []))
  return (
    losses[0] && { claim: claim(LOST, 'True', 'Skipped', losses[0].message + others(losses)), count: total(losses) }
  )
}

function stoppedLoss({ gaps, stopped }: Outlook): Loss | undefined {
  if (!stopped || !gaps[0]) return undefined
  const { topic, partition, count, side } = gaps[0]
  const where = `topic ${topic} partition ${partition}`
  const what =
    side === 'start'
      ? `The brokers deleted ${counted(count, 'unread record')} of ${where}.`
      : `The job is ${counted(count, 'record')} beyond the end of ${where}.`
  const remedy =
    'When it runs, retention.onDataLoss decides: Halt stops there, and Skip goes on. Or choose a place with offsets.reset.'
  return { claim: claim(LOST, 'True', 'PositionOutsideLog', `${what}${others(gaps)} ${remedy}`), count: total(gaps) }
}

/** Whether the loss in the status still holds, though nothing shows it now. */
function stillStands(before: Condition, generation: number | undefined, outlook: Outlook | undefined): boolean {
  // A skip is known only to the executor that made it. It stays in the status until somebody edits the job.
  if (!outlook || (before.reason === 'Skipped' && before.observedGeneration === generation)) return true
  // Between two executors nobody reports a loss, though the gap is still there.
  return before.status === 'True' && outlook.gaps.length > 0
}

function lossOf({ metadata, status }: StreamingJob, measurement: Measurement, reports: Report[]): Loss | undefined {
  const outlook = readingIn(measurement)?.retention
  const found = haltedLoss(reports, outlook?.gaps ?? []) ?? (outlook && stoppedLoss(outlook)) ?? skippedLoss(reports)
  if (found) return found
  const before = conditionOf(status, LOST)
  if (before && stillStands(before, metadata.generation, outlook)) {
    return { claim: before, count: status?.retention?.lostRecords ?? 0 }
  }
  return outlook && { claim: claim(LOST, 'False', 'NoLoss', 'No loss of unread records has been seen.'), count: 0 }
}

export function retentionStatus(
  job: StreamingJob,
  measurement: Measurement | undefined,
  reports: Report[],
): { claims: Claim[]; retention: JobStatus['retention'] } {
  if (measurement === undefined) return { claims: [], retention: undefined }
  const risk = riskClaim(measurement, conditionOf(job.status, RISK))
  const loss = lossOf(job, measurement, reports)
  const known =
    measurement instanceof Fault
      ? {}
      : measurement === 'pending'
        ? job.status?.retention
        : deadlinesOf(measurement.retention)
  const retention = { ...known }
  if (loss?.count) retention.lostRecords = loss.count
  else delete retention.lostRecords
  return {
    claims: [risk, loss?.claim].filter((each) => each !== undefined),
    retention: Object.keys(retention).length > 0 ? retention : undefined,
  }
}
