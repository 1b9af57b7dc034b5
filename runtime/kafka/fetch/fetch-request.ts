import { fetchV13, Reader } from '@platformatic/kafka'
import { READ_COMMITTED } from '../list-offsets.ts'
import type { Position } from '../../record/partitions.ts'
import type { AbortedTransaction } from '../../record/split-batches.ts'
import type { Request } from '../wire/request.ts'

export interface WantedPartition {
  topicId: string
  partition: number
  leaderEpoch: number
  from: Position
  maxBytes: number
}

export interface FetchedPartition {
  topicId: string
  partition: number
  errorCode: number
  lastStableOffset: number
  aborted: AbortedTransaction[]
  /** The broker to read from instead, or -1. */
  preferredReplica: number
  /** A part of the answer's own buffer. */
  records: Buffer
  /** Set if the leader's log diverges from what was read before: the last position at which they agree (KIP-595). */
  divergence?: Position
}

export interface FetchResponse {
  throttleTimeMs: number
  errorCode: number
  partitions: FetchedPartition[]
  /** The buffer that all the records lie in. */
  body: Buffer
}

const NO_SESSION = [0, -1] as const
const DIVERGING_EPOCH_TAG = 0

/** Version 13 names topics by id, so a topic that was made again is never read at the old one's offsets. */
export function fetchRequest(
  wanted: WantedPartition[],
  wait: number,
  maxBytes: number,
  rack = '',
): Request<FetchResponse> {
  const topics = [...Map.groupBy(wanted, ({ topicId }) => topicId)].map(([topicId, partitions]) => ({
    topicId,
    partitions: partitions.map(({ partition, leaderEpoch, from, maxBytes: partitionMaxBytes }) => ({
      partition,
      currentLeaderEpoch: leaderEpoch,
      fetchOffset: BigInt(from.offset),
      lastFetchedEpoch: from.epoch,
      partitionMaxBytes,
    })),
  }))
  const { buffer } = fetchV13.createRequest(wait, 1, maxBytes, READ_COMMITTED, ...NO_SESSION, topics, [], rack)
  return { key: 1, version: 13, body: [buffer], values: [wanted, wait, maxBytes], parse, wait }
}

/** The library's parser would make objects of all the records; this one leaves them where they are. */
function parse(body: Buffer): FetchResponse {
  const reader = Reader.from(body)
  const partitions: FetchedPartition[] = []
  const response = { throttleTimeMs: reader.readInt32(), errorCode: reader.readInt16(), partitions, body }
  reader.skip(4)
  for (let topics = reader.readUnsignedVarInt() - 1; topics > 0; topics--) {
    const topicId = reader.readUUID()
    for (let count = reader.readUnsignedVarInt() - 1; count > 0; count--) {
      const partition = readPartition(reader, body, topicId)
      partitions.push(partition)
      // Only the beginning of an answer past the limit is kept. It ends in the header of the batch that is to blame.
      if (reader.position >= body.length) return response
      readTags(reader, partition)
    }
    reader.readTaggedFields()
  }
  return response
}

function readPartition(reader: Reader, body: Buffer, topicId: string): FetchedPartition {
  const partition = reader.readInt32()
  const errorCode = reader.readInt16()
  const lastStableOffset = Number(reader.skip(8).readInt64())
  const aborted = reader.skip(8).readArray((entry) => ({
    producerId: entry.readInt64(),
    firstOffset: Number(entry.readInt64()),
  }))
  const preferredReplica = reader.readInt32()
  const size = Math.max(reader.readUnsignedVarInt() - 1, 0)
  const records = body.subarray(reader.position, reader.position + size)
  reader.skip(size)
  return { topicId, partition, errorCode, lastStableOffset, aborted, preferredReplica, records }
}

function readTags(reader: Reader, partition: FetchedPartition): void {
  for (let count = reader.readUnsignedVarInt(); count > 0; count--) {
    const tag = reader.readUnsignedVarInt()
    const size = reader.readUnsignedVarInt()
    const end = reader.position + size
    if (tag === DIVERGING_EPOCH_TAG) {
      const divergence = { epoch: reader.readInt32(), offset: Number(reader.readInt64()) }
      if (divergence.offset >= 0) partition.divergence = divergence
    }
    reader.position = end
  }
}
