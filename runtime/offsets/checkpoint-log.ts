import type { Cluster } from '../kafka/cluster.ts'
import { EARLIEST, LATEST, listOffsets } from '../kafka/list-offsets.ts'
import { keyOf, type TopicPartition } from '../record/partitions.ts'
import { PartitionLog, textOf } from '../kafka/partition-log.ts'
import { ensureOwnTopic } from '../kafka/topic-admin.ts'
import {
  formatRecord,
  parseRecord,
  unpackOffsets,
  type JobEpoch,
  type CheckpointRecord,
  type PartitionOffset,
  type OffsetBackup,
  type RunRecord,
} from './checkpoint-format.ts'

/** Only closed segments are compacted, so small ones keep the topic quick to read. */
const SETTINGS = { required: { 'cleanup.policy': 'compact' }, preferred: { 'segment.bytes': String(4 * 1024 * 1024) } }
/** A reader that has been away for longer may have missed a tombstone, and starts again. */
const MAX_ABSENCE = 3_600_000

/** The present job epoch, with each partition's start in it and its last backup, by `keyOf`. */
export interface CurrentEpoch {
  checkpoint: JobEpoch
  start: Map<string, PartitionOffset>
  backups: Map<string, OffsetBackup>
}

/** A job's checkpoint topic. Its methods do not retry; the caller does. */
export class CheckpointLog {
  readonly #cluster: Cluster
  readonly #place: TopicPartition
  readonly #log: PartitionLog
  /** Parsed only when used, so that a foreign record stops being in the way once it is deleted. */
  #entries = new Map<string, { value: string; offset: number }>()
  #read = { topicId: '', next: 0, at: -Infinity }

  constructor(cluster: Cluster, topic: string) {
    this.#cluster = cluster
    this.#place = { topic, partition: 0 }
    this.#log = new PartitionLog(cluster, this.#place)
  }

  /** Creates the topic, or checks one that was made by hand. */
  async ensure(): Promise<void> {
    await ensureOwnTopic(this.#cluster, this.#place.topic, 1, SETTINGS)
  }

  /** Reads to the end. Nothing means that the job has never run. */
  async refresh(): Promise<CurrentEpoch | undefined> {
    const offsetAt = async (time: number): Promise<number> =>
      (await listOffsets(this.#cluster, [this.#place], time)).get(keyOf(this.#place)) ?? 0
    const end = await offsetAt(LATEST)
    const topicId = this.#cluster.topic(this.#place.topic)?.id ?? ''
    const resumes =
      topicId === this.#read.topicId && performance.now() - this.#read.at < MAX_ABSENCE && this.#read.next <= end
    // It works on a copy of the entries, since another call may be under way.
    const entries = new Map(resumes ? this.#entries : [])
    const next = resumes ? this.#read.next : await offsetAt(EARLIEST)
    await this.#log.scan(next, end, (record) => {
      const { key, value } = textOf(record)
      if (value === null) entries.delete(key)
      else entries.set(key, { value, offset: record.offset })
    })
    this.#entries = entries
    this.#read = { topicId, next: end, at: performance.now() }
    return currentEpochOf([...this.#records().values()])
  }

  /**
   * Writes a checkpoint, and removes all but the one before it. It is in force only if it is the first of its number.
   */
  async begin(checkpoint: JobEpoch): Promise<void> {
    const numberOf = (record: CheckpointRecord): number =>
      record.kind === 'checkpoint' ? record.number : record.kind === 'position' ? record.checkpoint : Infinity
    const obsolete = [...this.#records()].filter(([, record]) => numberOf(record) < checkpoint.number - 1)
    await this.#log.append([
      // A key of its own, because compaction keeps the last record of a key and it is the first that counts.
      { key: `checkpoint/${checkpoint.number}/${crypto.randomUUID()}`, value: formatRecord(checkpoint) },
      ...obsolete.map(([key]) => ({ key, value: null })),
    ])
  }

  /** Gives the first proposal that any executor has made for this run, and forgets earlier runs. */
  async agree(proposal: RunRecord): Promise<RunRecord> {
    const runs = async (): Promise<[string, RunRecord][]> => {
      await this.refresh()
      return [...this.#records()].filter((entry): entry is [string, RunRecord] => entry[1].kind === 'run')
    }
    let known = await runs()
    if (!known.some(([, { id }]) => id === proposal.id)) {
      const record = { key: `run/${crypto.randomUUID()}`, value: formatRecord(proposal) }
      await this.#log.append([record, ...known.map(([key]) => ({ key, value: null }))])
      known = await runs()
    }
    return known.find(([, { id }]) => id === proposal.id)?.[1] ?? proposal
  }

  backUp(backups: OffsetBackup[]): Promise<void> {
    return this.#log.append(
      backups.map((each) => ({ key: `position/${each.checkpoint}/${keyOf(each)}`, value: formatRecord(each) })),
    )
  }

  /** In the order of their keys' first appearance. */
  #records(): Map<string, CheckpointRecord> {
    const { topic } = this.#place
    return new Map(
      [...this.#entries].map(([key, { value, offset }]) => [
        key,
        parseRecord(value, `offset ${offset} of topic ${topic}`),
      ]),
    )
  }
}

export function currentEpochOf(records: CheckpointRecord[]): CurrentEpoch | undefined {
  let checkpoint: JobEpoch | undefined
  for (const record of records) {
    if (record.kind === 'checkpoint' && record.number > (checkpoint?.number ?? -1)) checkpoint = record
  }
  if (!checkpoint) return undefined
  const { number } = checkpoint
  const backups = records
    .filter((record) => record.kind === 'position')
    .filter((record) => record.checkpoint === number)
  return {
    checkpoint,
    start: unpackOffsets(checkpoint.start),
    backups: new Map(backups.map((copy) => [keyOf(copy), copy])),
  }
}
