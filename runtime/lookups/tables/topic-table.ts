import type { FetchBuffer } from '../../kafka/fetch/fetch-buffer.ts'
import { Fetcher } from '../../kafka/fetch/fetcher.ts'
import { EARLIEST, LATEST, listOffsets } from '../../kafka/list-offsets.ts'
import { keyOf, nameOf, partitionsOf } from '../../record/partitions.ts'
import { RecordReader } from '../../record/record-reader.ts'
import { topicSettings } from '../../kafka/topic-admin.ts'
import { BrokerError, missingTopic } from '../../kafka/wire/errors.ts'
import { ReportedError, messageOf } from '../../support/errors.ts'
import { Wakeup, inBackground, sleep } from '../../support/waiting.ts'
import type { LookupOptions, LookupSource } from '../lookup-source.ts'
import { maxTableBytes, tooLarge, type TableSource } from './table-source.ts'
import { TopicRows } from './topic-rows.ts'

/** How soon new partitions are noticed, and how long a reading that failed waits before the next. */
const CHECK_INTERVAL = 5000
const MAX_WARNINGS = 10

/** One reading of the topic, from its start. */
interface Reading {
  topicId: string
  /** Each with the offset that it has reached, and the end that it had when the reading began. */
  partitions: { buffer: FetchBuffer; next: number; end: number }[]
  table: TopicRows
  published: boolean
  records: number
  badRecords: number
}

/** Keeps a table in step with a compacted topic. It joins no group and commits nothing. */
export class TopicTable implements LookupSource {
  readonly #source: TableSource
  readonly #options: LookupOptions
  readonly #topic: string
  readonly #bell = new Wakeup()
  readonly #loaded = Promise.withResolvers<undefined>()
  readonly #limit = maxTableBytes()
  #warnings = 0

  constructor(source: TableSource, options: LookupOptions) {
    this.#source = source
    this.#options = options
    this.#topic = source.spec.topic as string
  }

  open(signal: AbortSignal): Promise<void> {
    signal.addEventListener('abort', this.#bell.wake)
    signal.addEventListener('abort', () => this.#loaded.reject(signal.reason))
    inBackground(this.#follow(signal))
    return this.#loaded.promise
  }

  /** The code keeps the rows of one reading until the next has caught up. */
  async #follow(signal: AbortSignal): Promise<never> {
    const { cluster, problems } = this.#options
    for (;;) {
      const fetcher = new Fetcher(cluster, problems, this.#bell.wake)
      try {
        await this.#read(await problems.retry(signal, () => this.#begin(fetcher)), signal)
      } catch (error) {
        if (!(error instanceof ReportedError)) throw error
        const message = `Table ${this.#source.name} cannot be read from topic ${this.#topic}: ${error.message}.`
        problems.report(this, new ReportedError(error.reason, message))
        fetcher.close()
        await sleep(CHECK_INTERVAL, signal)
      } finally {
        fetcher.close()
      }
    }
  }

  async #begin(fetcher: Fetcher): Promise<Reading> {
    const { cluster, log } = this.#options
    const name = this.#topic
    const topic = (await cluster.describe([name])).get(name) ?? 'UNKNOWN_TOPIC_OR_PARTITION'
    if (topic === 'UNKNOWN_TOPIC_OR_PARTITION') throw missingTopic(name)
    if (typeof topic === 'string')
      throw new BrokerError(topic, { action: `read topic ${name}`, topic: { name, operation: 'Read' } })
    const places = partitionsOf(name, topic.leaders.length)
    const [starts, ends] = [await listOffsets(cluster, places, EARLIEST), await listOffsets(cluster, places, LATEST)]
    const policy = (await topicSettings(cluster, name, ['cleanup.policy'])).get('cleanup.policy') ?? 'compact'
    if (policy !== 'compact')
      log.warn(`Topic ${name} has cleanup.policy=${policy}, so rows of table ${this.#source.name} can age out.`)
    const partitions = places.map((place) => {
      const [offset = 0, end = 0] = [starts.get(keyOf(place)), ends.get(keyOf(place))]
      return { buffer: fetcher.open(place, topic.id, { offset, epoch: -1 }), next: offset, end }
    })
    const table = new TopicRows(this.#source.spec.format === 'Text')
    return { topicId: topic.id, partitions, table, published: false, records: 0, badRecords: 0 }
  }

  /** Returns when the topic has to be read again from its start. */
  async #read(reading: Reading, signal: AbortSignal): Promise<void> {
    // An empty topic has caught up before any fetch is answered.
    this.#bell.wake()
    for (let checkAt = performance.now() + CHECK_INTERVAL; ;) {
      await this.#bell.wait(checkAt - performance.now())
      signal.throwIfAborted()
      for (const partition of reading.partitions) this.#drain(reading, partition)
      const ended = reading.partitions.find(({ buffer }) => buffer.end)?.buffer.end
      if (ended?.kind === 'unreadable') throw ended.fault
      if (ended) return
      if (!reading.published && reading.partitions.every(({ next, end }) => next >= end)) this.#publish(reading)
      if (performance.now() < checkAt) continue
      if (await this.#hasGrown(reading)) return
      if (reading.published) reading.table.forgetDeleted()
      this.#warnings = 0
      checkAt = performance.now() + CHECK_INTERVAL
    }
  }

  #drain(reading: Reading, partition: Reading['partitions'][number]): void {
    const { buffer } = partition
    for (let batch; (batch = buffer.peek());) {
      for (const record = batch.bytes && new RecordReader(batch.bytes, false); record?.next();) {
        if (record.offset >= partition.next) this.#apply(reading, buffer, record)
      }
      partition.next = batch.nextOffset
      buffer.shift()
      if (reading.table.bytes > this.#limit) throw new ReportedError('LimitExceeded', tooLarge(this.#limit))
    }
  }

  #apply(reading: Reading, buffer: FetchBuffer, record: RecordReader): void {
    reading.records++
    try {
      reading.table.apply(buffer.partition, record)
    } catch (error) {
      reading.badRecords++
      if (this.#warnings++ >= MAX_WARNINGS) return
      const message = `Table ${this.#source.name} ignores the record at ${nameOf(buffer)} offset ${record.offset}: ${messageOf(error)}.`
      this.#options.log.warn({ reason: 'LookupUnavailable' }, message)
    }
  }

  #publish(reading: Reading): void {
    const { name, spec } = this.#source
    const { records, badRecords, table } = reading
    // A few bad records are bad changes. This many are a mistake in the spec, and every lookup would miss.
    if (badRecords * 2 > records) {
      const advice = spec.format === 'Text' ? '' : `. If its values are not JSON, set lookups.${name}.format to Text`
      throw new ReportedError('FileInvalid', `most of its records have no key, or a value that cannot be read${advice}`)
    }
    this.#source.publish(table.rows)
    reading.published = true
    this.#options.problems.clear(this)
    this.#options.log.info(`Table ${name} has ${table.rows.size} rows.`)
    this.#loaded.resolve(undefined)
  }

  /** If the brokers are away, the fetcher reports that. */
  async #hasGrown({ topicId, partitions }: Reading): Promise<boolean> {
    const [answer] = await Promise.allSettled([this.#options.cluster.describe([this.#topic])])
    const topic = answer.status === 'fulfilled' ? answer.value.get(this.#topic) : undefined
    return typeof topic === 'object' && (topic.id !== topicId || topic.leaders.length > partitions.length)
  }
}
