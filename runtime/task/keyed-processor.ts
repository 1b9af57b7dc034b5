import { NEVER, type KeyContext, type KeyedStep, type StateEntry, type StateStore } from '../contracts/state.ts'
import { unpack } from '../formats/packing.ts'
import { FlowingRecord } from '../record/flowing-record.ts'
import { bytesOfRawKey, rawKeyOf } from '../record/keys.ts'
import type { TopicPartition } from '../record/partitions.ts'
import { resultRecord, type KeyedResult, type RecordCursor, type RecordView } from '../record/record-view.ts'
import type { Continuation } from '../steps/local-steps.ts'
import { parseWatermarkMessages, WatermarkTracker } from '../time/watermark-tracker.ts'

export interface KeyedProcessorOptions {
  partition: TopicPartition
  step: KeyedStep
  /** Left out if the shuffle has neither state nor watermarks, or the task is blocked. */
  store: StateStore | undefined
  /** The partitions that write to this shuffle, by `keyOf`. */
  upstream: () => string[]
  onLate: (timestamp: number) => void
}

/**
 * The keyed step of one task, with its state, timers and watermark. Due timers, and the results that a step gives at a
 * commit, are presented as records. So they are retried, dead-lettered and rolled back like any other record.
 */
export class KeyedProcessor {
  readonly store: StateStore | undefined
  readonly step: KeyedStep
  readonly #options: KeyedProcessorOptions
  #tracker = new WatermarkTracker()
  /** The stored text that `#tracker` stands for. A rollback changes the store's, and the tracker is then made anew. */
  #trackerText: string | undefined
  #results: KeyedResult[] = []
  #resultsStopped = false
  /** How many timers or results have been taken since the last commit. It is the offset of the next. */
  taken = 0

  constructor(options: KeyedProcessorOptions) {
    this.#options = options
    this.store = options.store
    this.step = options.step
  }

  get watermark(): number {
    return this.#currentTracker().time
  }

  /** A timer that has not fired holds this back, or its result would be late in the next stage. */
  get outputWatermark(): number {
    return this.#outputTime(Math.min(this.watermark, (this.store?.firstTime ?? NEVER) - 1))
  }

  get hasDueTimer(): boolean {
    return this.step.onTimer !== undefined && (this.store?.firstTime ?? NEVER) <= this.watermark
  }

  get dueTimers(): number {
    return this.hasDueTimer ? (this.store as StateStore).count(this.watermark) : 0
  }

  get hasResult(): boolean {
    return !this.#resultsStopped && this.taken < this.#results.length
  }

  /** The next result, or else the first timer. It stays the next until `passed`. */
  peek(): RecordCursor {
    const result = this.#results[this.taken]
    if (result) return resultRecord(result, this.taken)
    const { time, key, value } = this.#firstTimer()
    return resultRecord({ key: bytesOfRawKey(key), value, timestamp: this.#outputTime(time - 1) }, this.taken)
  }

  passed(): void {
    if (this.taken++ < this.#results.length) return
    const { time, key } = this.#firstTimer()
    this.store?.put(key, undefined, time)
  }

  /** Runs a shuffle record, a timer or a result through the step. */
  process(view: RecordView, next: Continuation): void {
    if (view.result?.error !== undefined) throw view.result.error as Error
    const context = new Context(this, view, next, this.#options)
    if (!view.result) this.step.onRecord(context)
    else if (this.step.onTimer) this.step.onTimer(context)
    else context.emit(context.value())
  }

  /** A shuffle record with no value has watermark messages as its key. */
  onWatermarks({ bytes, keyStart, keyLength }: RecordView): void {
    if (!this.store) return
    const tracker = this.#currentTracker()
    const messages = parseWatermarkMessages(bytes.toString('utf8', keyStart, keyStart + keyLength))
    tracker.update(messages, this.#options.upstream())
    this.store.watermarks = this.#trackerText = tracker.save()
  }

  /** Takes the results that the step has held for the commit. */
  beginResults(): void {
    if (!this.step.onCommit) return
    this.#results = this.step.onCommit()
    this.#resultsStopped = false
    this.taken = 0
  }

  stopResults(): void {
    this.#resultsStopped = true
  }

  /** Gives the results that were not finished. */
  endResults(): KeyedResult[] {
    const unfinished = this.#results.slice(this.taken)
    this.#results = []
    this.taken = 0
    return unfinished
  }

  #firstTimer(): StateEntry {
    const timer = this.store?.first()
    if (!timer) throw new Error('The task has no timer.')
    return timer
  }

  #outputTime(time: number): number {
    return this.step.outputWatermark?.(time) ?? time
  }

  #currentTracker(): WatermarkTracker {
    const text = this.store?.watermarks
    if (text !== this.#trackerText) [this.#tracker, this.#trackerText] = [new WatermarkTracker(text), text]
    return this.#tracker
  }
}

class Context implements KeyContext {
  readonly record: FlowingRecord
  readonly #processor: KeyedProcessor
  readonly #view: RecordView
  readonly #next: Continuation
  readonly #onLate: (timestamp: number) => void
  #key: string | undefined

  constructor(processor: KeyedProcessor, view: RecordView, next: Continuation, options: KeyedProcessorOptions) {
    this.record = new FlowingRecord(options.partition, view)
    this.#processor = processor
    this.#view = view
    this.#next = next
    this.#onLate = options.onLate
  }

  get key(): string {
    return (this.#key ??= rawKeyOf(this.#view))
  }

  get watermark(): number {
    return this.#processor.watermark
  }

  get state(): StateStore {
    return this.#processor.store as StateStore
  }

  value(): unknown {
    return unpack(this.#view.bytes, this.#view.valueStart, this.#view.headersStart)
  }

  emit(value: unknown): void {
    this.#next(value, this.record)
  }

  late(): void {
    this.#onLate(this.record.timestamp)
  }
}
