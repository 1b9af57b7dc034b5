export interface TopicPartition {
  readonly topic: string
  readonly partition: number
}

/** A place in a partition: the next offset, and the leader epoch of the record before it, or -1. */
export interface Position {
  offset: number
  epoch: number
}

/** Unique, because a topic's name cannot hold a slash. */
export const keyOf = ({ topic, partition }: TopicPartition): string => `${topic}/${partition}`

export const nameOf = ({ topic, partition }: TopicPartition): string => `topic ${topic} partition ${partition}`

export const partitionsOf = (topic: string, count: number): TopicPartition[] =>
  Array.from({ length: count }, (_, partition) => ({ topic, partition }))

/** The nesting that Kafka's requests use. */
export function byTopic<T extends TopicPartition, P>(
  items: Iterable<T>,
  entry: (item: T) => P,
): { name: string; partitions: P[] }[] {
  return [...Map.groupBy(items, (item) => item.topic)].map(([name, group]) => ({ name, partitions: group.map(entry) }))
}
