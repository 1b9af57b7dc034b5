import { Reader, Writer } from '@platformatic/kafka'
import { byTopic, type TopicPartition } from '../../record/partitions.ts'
import type { Site } from './preference.ts'

// Subscriptions and assignments are in the format of Kafka's own consumers. That is how brokers know to keep the
// offsets of subscribed topics, and how kafka-consumer-groups shows who owns what.
export const PROTOCOL_TYPE = 'consumer'

/** A broker admits a member only if all the others speak its protocol, so two hashes never meet in a group. */
export const protocolName = (compatibilityHash: string): string => `weir-${compatibilityHash}`

export interface MemberSubscription {
  topics: Map<string, number>
  owned: TopicPartition[]
  transactionalId?: string
  site?: Site
}

/** Executors of two releases meet in one group during an upgrade: add fields, and never change one. */
interface UserData {
  partitions: [string, number][]
  transactionalId?: string
  site?: Site
}

export function encodeSubscription({ topics, owned, transactionalId, site }: MemberSubscription): Buffer {
  const userData: UserData = { partitions: [...topics], transactionalId, site }
  const writer = Writer.create()
    .appendInt16(1)
    .appendArray([...topics.keys()], (entry, topic) => entry.appendString(topic, false), false, false)
    .appendBytes(Buffer.from(JSON.stringify(userData)), false)
  return writePartitions(writer, owned).buffer
}

export function decodeSubscription(bytes: Buffer): MemberSubscription {
  const reader = Reader.from(bytes).skip(2)
  reader.readArray((entry) => entry.readString(false), false, false)
  const { partitions, transactionalId, site } = JSON.parse(reader.readBytes(false).toString()) as UserData
  return { topics: new Map(partitions), owned: readPartitions(reader), transactionalId, site }
}

export const encodeAssignment = (partitions: TopicPartition[]): Buffer =>
  writePartitions(Writer.create().appendInt16(1), partitions).appendInt32(-1).buffer

export const decodeAssignment = (bytes: Buffer): TopicPartition[] =>
  bytes.length === 0 ? [] : readPartitions(Reader.from(bytes).skip(2))

function writePartitions(writer: Writer, partitions: TopicPartition[]): Writer {
  const topics = byTopic(partitions, ({ partition }) => partition)
  writer.appendInt32(topics.length)
  for (const { name, partitions: numbers } of topics) {
    writer.appendString(name, false).appendArray(numbers, (entry, number) => entry.appendInt32(number), false, false)
  }
  return writer
}

function readPartitions(reader: Reader): TopicPartition[] {
  const readTopic = (): TopicPartition[] => {
    const topic = reader.readString(false)
    return reader.readArray(() => ({ topic, partition: reader.readInt32() }), false, false)
  }
  return reader.readArray(readTopic, false, false).flat()
}
