import type * as formats from '@platformatic/kafka'
import { numberOf } from './codes.ts'
import type { HandlerOf } from './handler.ts'

const UNKNOWN_TOPIC = numberOf('UNKNOWN_TOPIC_OR_PARTITION')

export const Metadata: HandlerOf<typeof formats.metadataV12> = ({ kafka }, names) => ({
  clusterId: kafka.name,
  brokers: kafka.nodeIds.map((nodeId) => kafka.addressOf(nodeId)),
  topics: ((names as string[] | null) ?? [...kafka.topics.keys()].filter((name) => kafka.topic(name))).map((name) => {
    const topic = kafka.topic(name)
    const partitions = topic?.logs.map((log, partitionIndex) => ({
      partitionIndex,
      leaderId: log.leader,
      leaderEpoch: log.leaderEpoch,
    }))
    return { name, errorCode: topic ? 0 : UNKNOWN_TOPIC, topicId: topic?.id, isInternal: false, partitions }
  }),
})

export const CreateTopics: HandlerOf<typeof formats.createTopicsV7> = ({ kafka }, topics) => ({
  topics: topics.map(({ name, numPartitions, configs }) => {
    if (kafka.topics.has(name)) return { name, errorCode: numberOf('TOPIC_ALREADY_EXISTS') }
    const settings = Object.fromEntries(configs.map((config) => [config.name, config.value!]))
    kafka.createTopic(name, Math.max(numPartitions, 1), settings, kafka.lag())
    return { name, errorCode: 0 }
  }),
})

export const DeleteTopics: HandlerOf<typeof formats.deleteTopicsV6> = ({ kafka }, topics) => ({
  responses: topics.map(({ name }) => ({ name, errorCode: kafka.deleteTopic(name!) ? 0 : UNKNOWN_TOPIC })),
})

export const DescribeConfigs: HandlerOf<typeof formats.describeConfigsV4> = ({ kafka }, resources) => ({
  results: resources.map(({ resourceName, configurationKeys }) => {
    const topic = kafka.topic(resourceName)
    const configs = Object.entries(topic?.settings ?? {})
      .filter(([name]) => configurationKeys?.includes(name))
      .map(([name, value]) => ({ name, value }))
    return { errorCode: topic ? 0 : UNKNOWN_TOPIC, configs }
  }),
})
