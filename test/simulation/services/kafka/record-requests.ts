import type * as formats from '@platformatic/kafka'
import type { FetchedPartition, WantedPartition } from '../../../../runtime/kafka/fetch/fetch-request.ts'
import { EARLIEST, LATEST, READ_COMMITTED } from '../../../../runtime/kafka/list-offsets.ts'
import { byTopic } from '../../../../runtime/record/partitions.ts'
import type { OutgoingBatch, ProduceOptions } from '../../../../runtime/kafka/produce/produce-request.ts'
import { numberOf, type Code } from './codes.ts'
import type { Call, Handler, HandlerOf } from './handler.ts'
import type { Log } from './log.ts'

const NOTHING = Buffer.alloc(0)

function append({ kafka, nodeId }: Call, { topic, partition, bytes }: OutgoingBatch, transactionalId: string): Code {
  const log = kafka.ledBy(nodeId, topic, partition)
  if (typeof log === 'string') return log
  const { settings, refusal } = kafka.topic(topic)!
  if (bytes.length > Number(settings['max.message.bytes'])) return 'MESSAGE_TOO_LARGE'
  return refusal ?? log.append(bytes, (writer) => kafka.transactions.verify(transactionalId, writer, log))
}

export const Produce: Handler<[OutgoingBatch[], ProduceOptions]> = (call, batches, { transactionalId }) => ({
  responses: byTopic(batches, (batch) => ({
    index: batch.partition,
    errorCode: numberOf(append(call, batch, transactionalId ?? '')),
    recordErrors: [],
  })).map(({ name, partitions }) => ({ name, partitionResponses: partitions })),
})

function logOf({ kafka, nodeId }: Call, { topicId, partition, leaderEpoch, from }: WantedPartition): Log | Code {
  const topic = kafka.topics.values().find(({ id }) => id === topicId)
  const log = topic ? kafka.ledBy(nodeId, topic.name, partition, leaderEpoch) : 'UNKNOWN_TOPIC_ID'
  return typeof log !== 'string' && (from.offset < log.start || from.offset > log.end) ? 'OFFSET_OUT_OF_RANGE' : log
}

function read(call: Call, wanted: WantedPartition): FetchedPartition {
  const { topicId, partition, from, maxBytes } = wanted
  const log = logOf(call, wanted)
  const [errorCode, lastStableOffset] = typeof log === 'string' ? [numberOf(log), -1] : [0, log.lastStableOffset]
  const hasRecords = typeof log !== 'string' && from.offset < lastStableOffset
  const { records, aborted } = hasRecords ? log.read(from.offset, maxBytes) : { records: NOTHING, aborted: [] }
  return { topicId, partition, errorCode, lastStableOffset, preferredReplica: -1, records, aborted }
}

/** Waits until a partition has records or an error, or the time is up. */
export const Fetch: Handler<[WantedPartition[], wait: number]> = (call, wanted, wait) => {
  const respond = () => ({ errorCode: 0, partitions: wanted.map((each) => read(call, each)), body: NOTHING })
  const found = wanted.map((each) => logOf(call, each))
  const isDue = (log: Log | Code, index: number): boolean =>
    typeof log === 'string' || wanted[index]!.from.offset < log.lastStableOffset
  if (found.some(isDue)) return respond()
  const logs = found as Log[]
  const finish = (): void => {
    for (const log of logs) log.watchers.delete(wake)
    call.answer(respond())
  }
  let timer = call.kafka.process.after(wait, finish)
  const wake = (): void => {
    if (!logs.some(isDue)) return
    timer.cancel()
    timer = call.kafka.process.after(0, finish)
  }
  for (const log of logs) log.watchers.add(wake)
}

export const ListOffsets: HandlerOf<typeof formats.listOffsetsV7> = ({ kafka, nodeId }, _, isolation, topics) => ({
  topics: topics.map(({ name, partitions }) => ({
    name,
    partitions: partitions.map(({ partitionIndex, currentLeaderEpoch, timestamp }) => {
      const log = kafka.ledBy(nodeId, name, partitionIndex, currentLeaderEpoch)
      if (typeof log === 'string') return { partitionIndex, errorCode: numberOf(log) }
      const [time, end] = [Number(timestamp), isolation === READ_COMMITTED ? log.lastStableOffset : log.end]
      const offset = time === EARLIEST ? log.start : time === LATEST ? end : log.offsetAt(time, end)
      return { partitionIndex, errorCode: 0, offset: BigInt(offset) }
    }),
  })),
})

export const DeleteRecords: HandlerOf<typeof formats.deleteRecordsV2> = ({ kafka, nodeId }, topics) => ({
  topics: topics.map(({ name, partitions }) => ({
    name,
    partitions: partitions.map(({ partitionIndex, offset }) => {
      const log = kafka.ledBy(nodeId, name, partitionIndex)
      if (typeof log === 'string') return { errorCode: numberOf(log) }
      if (offset > log.end) return { errorCode: numberOf('OFFSET_OUT_OF_RANGE') }
      log.deleteBefore(Number(offset))
      return { errorCode: 0 }
    }),
  })),
})
