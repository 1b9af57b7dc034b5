import { setImmediate as nextTurn } from 'node:timers/promises'
import { inMiB, MAX_RECORD_BYTES } from '../kafka/limits.ts'
import { nameOf } from '../kafka/partitions.ts'
import type { RecordReader } from '../kafka/records/record-reader.ts'
import type { Pipeline } from '../pipeline/pipeline.ts'
import { PromiseReturned } from '../pipeline/steps.ts'
import type { Progress } from '../sentinel/progress.ts'
import { OutputTopicMissing } from '../sinks/kafka-sink.ts'
import type { Sink } from '../sinks/sink.ts'
import { Fault } from '../support/fault.ts'
import type { Counters } from './counters.ts'
import type { ErrorPolicy } from './error-policy.ts'
import type { OwnedPartition } from './owned-partition.ts'

/** Copying is so quick that looking at the clock for each record would show. */
const COPIES_BETWEEN_CHECKS = 256

/** Why a record could not simply be handed to the sink. */
type Setback = { kind: 'unprepared' } | { kind: 'failed'; error: unknown }

export interface ProcessorParts {
  pipeline: Pipeline
  /** True for a job with no code. */
  copies: boolean
  sink: Sink
  policy: ErrorPolicy
  retries: number
  progress: Progress
  counters: Counters
  describe(thrown: unknown): string
}

/** Takes records from a partition, through the job's code, to the sink. */
export class Processor {
  readonly #parts: ProcessorParts
  readonly #copy: Sink['copy']

  constructor(parts: ProcessorParts) {
    this.#parts = parts
    this.#copy = parts.copies ? parts.sink.copy : undefined
  }

  /** Works until an offset, a time, a full sink or the end of what has been fetched. */
  async run(owned: OwnedPartition, until: number, deadline: number, signal: AbortSignal): Promise<void> {
    do {
      const stopped = this.#watched(owned, () => this.#loop(owned, until, deadline))
      if (!stopped) return
      await this.#overcome(owned, stopped.record, stopped.setback, signal)
    } while (Date.now() < deadline && !this.#parts.sink.full)
  }

  /** Runs the code on the next record, and drops whatever comes of it. */
  rehearse(owned: OwnedPartition, offset: number): void {
    const record = this.#watched(owned, () => this.#peek(owned, offset + 1))
    if (!record) return
    this.#watched(owned, () => {
      this.#parts.progress.at(record.offset)
      try {
        this.#parts.pipeline.run(owned, record)
      } catch {
        // The real run meets the same error, and deals with it.
      }
    })
  }

  /** Treats the record at this offset as failed, without running it. */
  condemn(owned: OwnedPartition, offset: number, error: string): void {
    const record = this.#watched(owned, () => this.#peek(owned, offset + 1))
    if (record && this.#parts.policy.apply(owned, record, error)) this.#finish(owned, record)
  }

  /** The hot loop: no promise, and for a copy no allocation, for each record. */
  #loop(
    owned: OwnedPartition,
    until: number,
    deadline: number,
  ): { record: RecordReader; setback: Setback } | undefined {
    const { sink, counters } = this.#parts
    const stride = this.#copy ? COPIES_BETWEEN_CHECKS : 1
    const detach = !this.#copy
    let now = Date.now()
    for (let left = stride, record; (record = owned.nextRecord(until, detach));) {
      const setback = this.#process(owned, record, now)
      if (setback) {
        record.putBack()
        return { record, setback }
      }
      owned.passed(record.offset)
      counters.recordsIn++
      if (--left > 0) continue
      left = stride
      now = Date.now()
      if (now >= deadline || sink.full) break
    }
    return undefined
  }

  #process(owned: OwnedPartition, record: RecordReader, now: number): Setback | undefined {
    try {
      if (record.end - record.tailStart > MAX_RECORD_BYTES) {
        throw new Error(`it is larger than the limit of ${inMiB(MAX_RECORD_BYTES)}`)
      }
      this.#parts.progress.at(record.offset)
      if (this.#copy) {
        this.#copy(record, now)
        this.#parts.counters.recordsOut++
        return undefined
      }
      this.#parts.pipeline.run(owned, record)
    } catch (error) {
      return { kind: 'failed', error }
    }
    return this.#write(now)
  }

  #write(now: number): Setback | undefined {
    const { sink, pipeline, counters } = this.#parts
    try {
      if (!sink.write(pipeline.outputs, now)) return { kind: 'unprepared' }
    } catch (error) {
      return { kind: 'failed', error }
    }
    counters.recordsOut += pipeline.outputs.count
    return undefined
  }

  /** The record has been put back, so an abort at any wait in here leaves the partition just before it. */
  async #overcome(owned: OwnedPartition, record: RecordReader, first: Setback, signal: AbortSignal): Promise<void> {
    const { sink, pipeline, policy } = this.#parts
    let { retries } = this.#parts
    let setback: Setback | undefined = first
    while (setback?.kind === 'unprepared' || (setback && retries-- > 0)) {
      if (setback.kind === 'failed') setback = this.#watched(owned, () => this.#process(owned, record, Date.now()))
      else {
        await sink.prepare(pipeline.outputs, signal)
        setback = this.#write(Date.now())
      }
    }
    if (setback) {
      owned.mayRecover = setback.error instanceof OutputTopicMissing
      if (!policy.apply(owned, record, await this.#explain(setback.error))) return
    }
    this.#finish(owned, record)
  }

  async #explain(error: unknown): Promise<string> {
    if (!(error instanceof PromiseReturned)) return this.#parts.describe(error)
    await nextTurn()
    return error.rejection ? `${this.#parts.describe(error.rejection.reason)}, and ${error.message}` : error.message
  }

  #peek(owned: OwnedPartition, until: number): RecordReader | undefined {
    const record = owned.nextRecord(until, !this.#copy)
    record?.putBack()
    return record
  }

  #finish(owned: OwnedPartition, record: RecordReader): void {
    record.next()
    owned.passed(record.offset)
    this.#parts.counters.recordsIn++
  }

  /** Runs under the eye of the watchdog, and halts the partition at a batch that cannot be read. */
  #watched<T>(owned: OwnedPartition, work: () => T): T | undefined {
    this.#parts.progress.enter(owned)
    try {
      return work()
    } catch (error) {
      if (!(error instanceof Fault)) throw error
      this.#parts.policy.halt(owned, unreadable(owned, error))
      return undefined
    } finally {
      this.#parts.progress.leave()
    }
  }
}

export const unreadable = (owned: OwnedPartition, { reason, message }: Fault): Fault =>
  new Fault(
    reason,
    `Cannot read ${nameOf(owned)} at offset ${owned.offset}: ${message}. The partition has stopped there.`,
  )
