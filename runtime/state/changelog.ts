import type { Cell } from '../dataflow/cell.ts'
import type { Cluster } from '../kafka/cluster.ts'
import { EARLIEST, LATEST, listOffsets, READ_UNCOMMITTED } from '../kafka/list-offsets.ts'
import { keyOf, type TopicPartition } from '../record/partitions.ts'
import { PartitionLog } from '../kafka/partition-log.ts'
import type { RecordView } from '../record/record-view.ts'
import { WatermarkTracker } from '../time/watermark-tracker.ts'
import { StateTable } from './state-table.ts'

// A state topic has a partition for each of its shuffle's. The first byte of a key says what the record is.
const ENTRY = 'k'
const CLOCK = 'c'

export type Memory = Pick<Cell, 'table' | 'clock'>

export const blankMemory = (): Memory => ({ table: new StateTable(), clock: new WatermarkTracker() })

/** The records that bring the log up to date. A null value removes its key. */
export function* changesOf({ table, clock }: Memory): Generator<[key: Buffer, value: string | null]> {
  for (const key of table.takeChanged()) yield [Buffer.from(ENTRY + key, 'latin1'), table.get(key) ?? null]
  if (clock.changed) yield [Buffer.from(CLOCK), clock.save()]
}

/** Puts one record of the log into memory. */
export function replay(memory: Memory, { bytes, keyStart, keyLength, valueStart, valueLength }: RecordView): void {
  const value = valueLength < 0 ? undefined : bytes.toString('utf8', valueStart, valueStart + valueLength)
  if (bytes[keyStart] === CLOCK.charCodeAt(0)) memory.clock = new WatermarkTracker(value)
  else memory.table.load(bytes.toString('latin1', keyStart + 1, keyStart + keyLength), value)
}

/**
 * Reads all that is committed in a partition. The end is the high watermark, so it waits for open transactions: the
 * last owner's commit may be decided, and not yet marked here. `between` is called after each fetch, and may throw.
 */
export async function readAll(
  cluster: Cluster,
  place: TopicPartition,
  visit: (record: RecordView) => void,
  between?: () => Promise<void> | void,
): Promise<void> {
  const [from, until] = await Promise.all([
    listOffsets(cluster, [place], EARLIEST),
    listOffsets(cluster, [place], LATEST, READ_UNCOMMITTED),
  ])
  await new PartitionLog(cluster, place).scan(from.get(keyOf(place)) ?? 0, until.get(keyOf(place)) ?? 0, visit, between)
}
