import { isShuffleTopic } from '../../api/internal-topics.ts'
import type { Job } from '../../api/job.ts'
import type { AutoscaleSpec } from '../../api/run.ts'
import { milliseconds } from '../../api/units.ts'
import { Fault } from '../fault.ts'
import type { Pod } from '../kube/objects.ts'
import type { Measurement } from '../monitor/lag.ts'
import { partitionKey, type Reading } from '../monitor/reading.ts'
import type { Report } from '../monitor/report.ts'
import { decide, initialScaling, type PartitionLoad, type Policy, type Scaling } from './decision.ts'
import { effortBetween, type Totals } from './effort.ts'
import { followShuffles, hasRecordsInShuffles, type ShuffleProgress } from './shuffle-progress.ts'

export type Choice = Pick<Scaling, 'replicas' | 'reason'>

export interface Situation {
  job: Job
  autoscale: AutoscaleSpec
  measurement: Measurement | undefined
  /** Those that are not draining. */
  executors: { pod: Pod; report: Report | undefined }[]
  /** Whether an executor of the current spec is in its group. */
  started: boolean
  /** Whether the spec or the code has changed since the status was written. */
  edited: boolean
  /** Where to begin, for a job that this process has not seen yet. */
  standing: Choice
}

interface Memory {
  scaling: Scaling
  totals: Totals
  transit?: ShuffleProgress
  /** The time of the reading that was last decided on. */
  readAt: number
}

const policyOf = ({ job: { spec }, autoscale }: Situation): Policy => ({
  min: autoscale.min,
  max: autoscale.max ?? Infinity,
  catchUp: milliseconds(autoscale.catchUp),
  idleAfter: milliseconds(autoscale.idleAfter),
  maxTotal: spec.rate.maxTotal ?? Infinity,
  maxPerPartition: spec.rate.maxPerPartition ?? Infinity,
})

/** Windows write the time to their shuffle in every batch, so it is never quite empty. */
const SHUFFLE_CHATTER = 1000

/** Executors may be a whole batch ahead of their commits. What they have done is no backlog. */
function loadsOf({ partitions }: Reading, reports: Report[], asleep: boolean): PartitionLoad[] {
  const owned = reports.flatMap((report) => report.partitions ?? [])
  const positions = new Map(owned.map((each) => [partitionKey(each), each.position]))
  const halted = new Set(reports.flatMap(({ halts = [] }) => halts.map(partitionKey)))
  return partitions.map((each) => {
    const { end, position, inputRate, isShuffle, pace } = each
    const backlog = Math.max(end - Math.max(position, positions.get(partitionKey(each)) ?? 0), 0)
    const isChatter = isShuffle && backlog < SHUFFLE_CHATTER && (asleep || !pace.behind)
    return { backlog: isChatter ? 0 : backlog, inputRate, halted: halted.has(partitionKey(each)), isShuffle }
  })
}

function totalsOf({ job, executors }: Situation): Totals {
  const totals: Totals = new Map()
  for (const { pod, report } of executors) {
    const owned = report?.partitions?.filter(({ topic }) => isShuffleTopic(job, topic))
    const shuffles = new Map(owned?.map((each) => [partitionKey(each), each.position]))
    if (report?.work) totals.set(pod.metadata.uid, { ...report.work, shuffles })
  }
  return totals
}

function advance(memory: Memory, reading: Reading, situation: Situation): Memory {
  const { scaling, totals } = memory
  const { executors, started } = situation
  const reports = executors.flatMap(({ report }) => report ?? [])
  const latest = totalsOf(situation)
  const effort = effortBetween(totals, latest)
  const waiting = reports.some((report) => report.waiting)
  // An executor's commits renew offsets that near their expiry. One that is in trouble stays, to show it.
  const hasErrand =
    !reading.hasCheckpoint || !!reading.retention.offsets?.atRisk || (scaling.replicas > 0 && (!started || waiting))
  const transit = followShuffles(memory.transit, reading.partitions)
  const load = {
    now: reading.at,
    partitions: loadsOf(reading, reports, scaling.replicas === 0),
    effort,
    waiting,
    hasErrand,
    inTransit: hasRecordsInShuffles(transit, reading.partitions),
  }
  // Code that takes several rounds over one record is measured across them.
  const isWorking = !effort && !waiting && load.partitions.some(({ backlog }) => backlog > 0)
  return {
    scaling: decide(policyOf(situation), scaling, load),
    totals: isWorking ? totals : latest,
    transit,
    readAt: reading.at,
  }
}

/** Makes one decision for each reading of each job. It forgets all but the replicas in a restart, and then holds them. */
export class Autoscaler {
  readonly #memories = new Map<string, Memory>()

  choose(key: string, situation: Situation, now: number): Choice {
    const { measurement, standing, edited } = situation
    const { min, max } = policyOf(situation)
    let memory: Memory = this.#memories.get(key) ?? {
      scaling: {
        ...initialScaling(standing.replicas, now),
        reason: standing.reason,
        activeAt: standing.reason === 'Idle' ? -Infinity : now,
      },
      totals: new Map(),
      readAt: 0,
    }
    // An edit may ask for a reset, which takes an executor. It may also change what one can do.
    if (edited) {
      memory.scaling = initialScaling(Math.min(Math.max(memory.scaling.replicas, min, 1), max), now)
      memory.transit = undefined
    }
    if (measurement instanceof Fault) {
      // Time in which nothing was known counts towards no step down.
      const { replicas, capacity } = memory.scaling
      memory.scaling = { ...initialScaling(replicas, now), capacity, reason: 'LagUnknown' }
    } else if (typeof measurement === 'object' && measurement.at !== memory.readAt) {
      memory = advance(memory, measurement, situation)
    }
    this.#memories.set(key, memory)
    return { replicas: memory.scaling.replicas, reason: memory.scaling.reason }
  }

  forget(key: string): void {
    this.#memories.delete(key)
  }
}
