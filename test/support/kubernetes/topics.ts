// kcat reads and writes: it is neither Weir's client nor the operator's.
import { setTimeout as sleep } from 'node:timers/promises'
import kafkajs from 'kafkajs'
import { expect } from 'vitest'
import { ensureTopic, withAdmin } from '../admin.ts'
import { capture } from '../commands.ts'
import { eventually } from './api.ts'

export const BROKERS = (process.env.KAFKA_BROKERS ?? '').split(',')

const kcat = (brokers: string[], args: string[], input?: string) =>
  capture(['kcat', '-b', brokers.join(','), '-q', ...args], { input })

export const createTopics = (topics: string[], partitions = 1, brokers = BROKERS) =>
  withAdmin(brokers, async (admin) => {
    for (const topic of topics) await ensureTopic(admin, topic, partitions)
  })

/** A topic of one partition, with settings of its own. */
export const createTopicWith = (topic: string, settings: Record<string, string | number>, brokers = BROKERS) =>
  withAdmin(brokers, async (admin) => {
    const configEntries = Object.entries(settings).map(([name, value]) => ({ name, value: String(value) }))
    await admin.createTopics({ topics: [{ topic, numPartitions: 1, configEntries }], waitForLeaders: false })
    await ensureTopic(admin, topic, 1)
  })

export const write = (topic: string, values: string[], { partition = 0, brokers = BROKERS } = {}) =>
  kcat(brokers, ['-P', '-t', topic, '-p', String(partition)], `${values.join('\n')}\n`)

export async function read(topic: string, { format = '%s', brokers = BROKERS } = {}) {
  const args = ['-C', '-e', '-t', topic, '-f', `${format}\n`, '-X', 'fetch.wait.max.ms=50']
  return (await kcat(brokers, args)).split('\n').slice(0, -1)
}

export const topicHolds = (topic: string, values: string[], brokers = BROKERS) =>
  eventually(async () => expect(await read(topic, { brokers })).toEqual(values))

export const producerOf = (options: kafkajs.ProducerConfig = {}) =>
  new kafkajs.Kafka({ brokers: BROKERS, logLevel: kafkajs.logLevel.NOTHING }).producer({
    createPartitioner: kafkajs.Partitioners.DefaultPartitioner,
    ...options,
  })

/** For records that kcat cannot write, such as those with a time of their own. */
export async function send(topic: string, messages: kafkajs.Message[]) {
  const producer = producerOf()
  await producer.connect()
  await producer.send({ topic, messages }).finally(() => producer.disconnect())
}

/** Writes 0, 1, 2 and so on under each key, until it is stopped or five minutes have passed. */
export async function steadyLoad(topic: string, keys: string[]) {
  const producer = producerOf({ retry: { retries: 0 } })
  await producer.connect()
  let rounds = 0
  let stopped = false
  const writing = (async () => {
    while (!stopped && rounds < 6000) {
      await producer.send({ topic, messages: keys.map((key) => ({ key, value: String(rounds) })) })
      rounds++
      await sleep(50)
    }
  })().finally(() => producer.disconnect())
  /** Resolves with the number of records under each key. */
  return async function stop() {
    stopped = true
    await writing
    return rounds
  }
}
