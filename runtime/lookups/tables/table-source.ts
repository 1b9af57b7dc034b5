import { getHeapStatistics } from 'node:v8'
import type { LookupSpec } from '../../../api/lookups.ts'
import type { Rows } from '../table.ts'

const MiB = 1024 * 1024

export interface TableSource {
  name: string
  spec: LookupSpec
  /** Gives the code these rows. Later changes to the same Map reach it too. */
  publish(rows: Rows): void
}

/** Rows take several times their text, and during a change there are two tables. Node sizes its heap by the pod. */
export const maxTableBytes = (): number =>
  Math.min(Math.floor(getHeapStatistics().heap_size_limit / 16 / MiB), 256) * MiB

export const tooLarge = (limit: number): string =>
  `it is larger than ${limit / MiB} MiB, the limit for a table with this much memory. Give the executor more, or use Redis`
