// How many executors a job should have. Times are in milliseconds, and rates in records a second.
import type { ScalingReason } from '../../api/status.ts'

export interface Policy {
  min: number
  max: number
  catchUp: number
  idleAfter: number
  maxTotal: number
  maxPerPartition: number
}

export interface PartitionLoad {
  backlog: number
  inputRate: number
  halted?: boolean
  /** The job itself fills a shuffle, so input there does not keep it awake, and no cap applies. */
  isShuffle?: boolean
}

/** What executors have done since the last decision. */
export interface Effort {
  /** What one executor gets through while it is busy. */
  speed: number
  /** The sum of their busy shares, if a rate cap held them back. */
  busyUnderCap?: number
}

export interface Load {
  now: number
  partitions: PartitionLoad[]
  effort?: Effort
  /** An executor waits on something, such as its sink, that a further one would wait on too. */
  waiting: boolean
  /** There is work besides records, such as a checkpoint to write. */
  hasErrand: boolean
  /** Records may still be on their way through a shuffle. */
  inTransit: boolean
}

export interface Scaling {
  replicas: number
  reason: ScalingReason
  capacity?: number
  /** When the job last had anything to do. */
  activeAt: number
  /** The replicas that recent decisions found enough. */
  needs: { at: number; replicas: number }[]
}

/** The input is to keep executors this busy, and more are added only past fully busy. The gap prevents flapping. */
const UTILISATION = 0.8
const SLOW_DOWN_MS = 300_000
/** A job that keeps up shows up to this much of its input as backlog, because its positions are read late. */
const READING_DELAY_MS = 10_000

const sum = (values: number[]) => values.reduce((total, value) => total + value, 0)

export const initialScaling = (replicas: number, now: number): Scaling => ({
  replicas,
  reason: replicas === 0 ? 'Idle' : 'Steady',
  activeAt: replicas === 0 ? -Infinity : now,
  needs: [{ at: now, replicas }],
})

/** The executors that would be fully busy with the input, and with clearing the backlog in time. */
function demandOf(policy: Policy, partitions: PartitionLoad[], capacity: number): { free: number; capped: number } {
  const rates = (shuffle: boolean, cap: number) =>
    partitions
      .filter(({ isShuffle = false }) => isShuffle === shuffle)
      // A partition has one owner, so however far behind it is, it has work for one executor.
      .map(({ backlog, inputRate }) => Math.min(inputRate + (backlog * 1000) / policy.catchUp, capacity, cap))
  const shuffled = sum(rates(true, Infinity))
  return {
    free: (sum(rates(false, Infinity)) + shuffled) / capacity,
    capped: (Math.min(sum(rates(false, policy.maxPerPartition)), policy.maxTotal) + shuffled) / capacity,
  }
}

/** Partitions are shared out whole, and the executor with the most sets the pace: 24 are no faster on 11 than on 8. */
function executorsFor(demand: number, partitions: number): number {
  const each = Math.max(Math.floor(partitions / demand + 1e-9), 1)
  return Math.ceil(partitions / each)
}

/** Executors that keep up work in small, costly steps, so their speed then is only a lower bound. */
function capacityOf(known: number | undefined, { effort, waiting }: Load, behind: boolean): number | undefined {
  if (!effort || waiting) return known
  if (known === undefined) return effort.speed
  return behind ? effort.speed : Math.max(known, (known + effort.speed) / 2)
}

interface Need {
  replicas: number
  reason: ScalingReason
  capacity: number | undefined
}

function needOf(policy: Policy, before: Scaling, load: Load): Need {
  const live = load.partitions.filter(({ halted }) => !halted)
  const working = live.filter(({ backlog, inputRate }) => backlog + inputRate > 0).length
  const tolerance = Math.min(READING_DELAY_MS, policy.catchUp / 4) / 1000
  const behind = sum(live.map(({ backlog, inputRate }) => backlog - inputRate * tolerance)) > 0
  const capacity = capacityOf(before.capacity, load, behind)
  const calm = live.length < load.partitions.length ? 'Halted' : 'Steady'
  if (load.waiting) return { replicas: before.replicas, reason: 'Waiting', capacity }
  if (working === 0) return { replicas: 0, reason: calm, capacity }
  if (capacity === undefined) return { replicas: before.replicas, reason: behind ? 'Backlog' : calm, capacity }

  const { free, capped } = demandOf(policy, live, capacity)
  const demand = Math.min(capped, load.effort?.busyUnderCap ?? Infinity)
  const forInput = Math.min(demandOf({ ...policy, catchUp: Infinity }, live, capacity).capped, demand)
  const inTime = executorsFor(demand, working)
  const enough = Math.max(inTime, executorsFor(forInput / UTILISATION, working))
  const grows = behind && inTime > before.replicas && load.effort !== undefined
  const reason = !behind ? calm : demand < free ? 'RateLimited' : 'Backlog'
  return { replicas: grows ? enough : Math.min(enough, before.replicas), reason, capacity }
}

/** Goes up at once, and down only to the most that was needed in a whole window of time. */
export function decide(policy: Policy, before: Scaling, load: Load): Scaling {
  const { now, partitions } = load
  const most = Math.max(Math.min(policy.max, partitions.length), 1)
  const active =
    load.hasErrand ||
    partitions.some(
      ({ backlog, inputRate, halted, isShuffle }) => backlog > 0 || !!halted || (inputRate > 0 && !isShuffle),
    )
  const activeAt = active ? now : before.activeAt
  const { capacity, ...need } = needOf(policy, before, load)
  const mayRest = !load.inTransit || before.reason === 'Idle' || before.replicas === 0
  if (mayRest && now - activeAt >= policy.idleAfter) {
    return { replicas: Math.min(policy.min, most), reason: 'Idle', capacity, activeAt, needs: [] }
  }
  const window = Math.max(policy.catchUp, Math.min(policy.idleAfter, SLOW_DOWN_MS))
  const needs = [...before.needs.filter(({ at }) => now - at < window), { at: now, replicas: need.replicas }]
  const wanted = Math.max(...needs.map(({ replicas }) => replicas), policy.min, 1)
  const replicas = Math.min(wanted, most)
  const reason = need.reason === 'Backlog' && replicas === most ? 'AtMaximum' : need.reason
  return { replicas, reason, capacity, activeAt, needs }
}
