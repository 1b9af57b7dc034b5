import { totalmem } from 'node:os'
import type { Problem } from '../../api/executor.ts'

const MiB = 1024 * 1024
/** What an executor takes without state. */
const BASE = 128 * MiB
/** Past this, Node gives its heap no more unless it is told to. */
const MOST_MEMORY = 4096 * MiB
/** The heap is half of the memory, and the collector needs room in it. */
const SHARE = 0.35
const OVERRIDE = 'WEIR_STATE_LIMIT_MIB'

/** How much state an executor may hold, in bytes. */
export function stateLimit(): number {
  const chosen = Number(process.env[OVERRIDE])
  if (chosen > 0) return chosen * MiB
  const memory = Math.min(process.constrainedMemory() || Infinity, totalmem(), MOST_MEMORY)
  return Math.max(memory - BASE, 16 * MiB) * SHARE
}

/** The state of all of an executor's tasks, against its limit. */
export class StateBudget {
  readonly limit: number
  readonly used: { stateKeys: number; stateBytes: number }

  constructor(limit: number, used: StateBudget['used']) {
    this.limit = limit
    this.used = used
  }

  get isExceeded(): boolean {
    return this.used.stateBytes > this.limit
  }

  allows(more: number): boolean {
    return more <= 0 || this.used.stateBytes + more <= this.limit
  }

  exceededBy(partition: string): Problem {
    return {
      reason: 'LimitExceeded',
      message: `The state of ${partition} does not fit within this executor's limit of ${Math.round(this.limit / MiB)} MiB, so the partition has stopped. Raise the pod's memory limit, or add executors.`,
    }
  }
}
