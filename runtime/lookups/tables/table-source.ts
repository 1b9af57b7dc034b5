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

/** During a change there are two tables, and the job needs room too. Node sizes its heap by the pod's memory. */
export const maxTableMemory = (): number => getHeapStatistics().heap_size_limit / 4

/** Rows take several times their text. */
export const maxTableBytes = (): number => Math.min(Math.floor(maxTableMemory() / 4 / MiB), 256) * MiB

const ADVICE = 'Give the executor more memory, or use Redis'

export const tooLarge = (limit: number): string => `it is larger than ${limit / MiB} MiB, the limit here. ${ADVICE}`

export const TOO_MANY_ROWS = `its rows would take more than a quarter of the heap. ${ADVICE}`
