import type { Cluster } from '../../kafka/cluster.ts'
import { LATEST, listOffsets, READ_UNCOMMITTED } from '../../kafka/list-offsets.ts'
import { keyOf, nameOf, partitionsOf, type TopicPartition } from '../../record/partitions.ts'
import type { Destination } from '../../kafka/produce/destination.ts'
import type { SharedProducer } from '../../kafka/produce/shared-producer.ts'
import { tailSize } from '../../record/batch-builder.ts'
import { partitionFor } from '../../record/murmur2.ts'
import { PartitionLog, textOf } from '../../kafka/partition-log.ts'
import { ensureOwnTopic } from '../../kafka/topic-admin.ts'
import { envelopeOf } from '../../record/record-view.ts'
import { ReportedError } from '../../support/errors.ts'
import { formatProgress, parseProgress, type FileProgress } from './progress.ts'

/** This must never change. With another count, files would belong to partitions that lack their progress. */
const PARTITIONS = 32
/** Only closed segments are compacted, and a new owner reads all that is left. */
const SETTINGS = { required: { 'cleanup.policy': 'compact' }, preferred: { 'segment.bytes': String(8 * 1024 * 1024) } }

/** The partition that a file belongs to, which is also where the producer puts a record with its path as the key. */
export function partitionOfFile(path: string): number {
  const key = Buffer.from(path)
  return partitionFor(key, 0, key.length, PARTITIONS)
}

/** The compacted topic that holds the progress of each file under its path. Its methods do not retry. */
export class ProgressTopic {
  readonly name: string
  readonly #producer: SharedProducer
  readonly #cluster: Cluster
  #destination: Destination | undefined

  constructor(name: string, producer: SharedProducer) {
    this.name = name
    this.#producer = producer
    this.#cluster = producer.cluster
  }

  async ensure(): Promise<void> {
    await ensureOwnTopic(this.#cluster, this.name, PARTITIONS, SETTINGS)
    this.#destination ??= await this.#producer.lookUp(this.name)
    const { partitions } = this.#destination
    if (partitions === PARTITIONS) return
    throw new ReportedError(
      'CheckpointInvalid',
      `Topic ${this.name} has ${partitions} partitions, and needs ${PARTITIONS}.`,
    )
  }

  /** Whether the job has never seen a file. */
  async isEmpty(): Promise<boolean> {
    return (await this.#ends(partitionsOf(this.name, PARTITIONS))).values().every((end) => end === 0)
  }

  /** The maps are in the order of the partitions. */
  async read(partitions: TopicPartition[]): Promise<Map<string, FileProgress>[]> {
    const ends = await this.#ends(partitions)
    return Promise.all(partitions.map((partition) => this.#readUpTo(partition, ends.get(keyOf(partition)) ?? 0)))
  }

  /** Hands a record to the job's producer. Without progress, the file is forgotten. */
  write(path: string, progress: FileProgress | undefined): void {
    const key = Buffer.from(path)
    const value = progress ? Buffer.from(formatProgress(progress)) : null
    const envelope = envelopeOf(key, Date.now())
    const valueLength = value?.length ?? -1
    this.#producer
      .use()
      .batchFor(this.#destination as Destination, key, 0, key.length, tailSize(envelope, valueLength))
      .append(envelope, value, valueLength)
  }

  /** Not the last stable offsets: a transaction's marker can reach the group before it reaches this topic. */
  #ends(partitions: TopicPartition[]): Promise<Map<string, number>> {
    return listOffsets(this.#cluster, partitions, LATEST, READ_UNCOMMITTED)
  }

  async #readUpTo({ topic, partition }: TopicPartition, end: number): Promise<Map<string, FileProgress>> {
    const log = new PartitionLog(this.#cluster, { topic, partition })
    const place = nameOf({ topic, partition })
    const latest = new Map<string, string>()
    await log.scan(0, end, (record) => {
      const { key, value } = textOf(record)
      if (value === null) latest.delete(key)
      else latest.set(key, value)
    })
    return new Map(
      latest.entries().map(([path, text]) => [path, parseProgress(text, `The record ${path} in ${place}`)]),
    )
  }
}
