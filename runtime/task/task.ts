import { isDeepStrictEqual } from 'node:util'
import type { CommitMetadata } from '../../api/commit-metadata.ts'
import type { Halt, PartitionStatus, Problem } from '../../api/executor.ts'
import type { OffsetRange } from '../contracts/job-api.ts'
import type { GroupPosition, ResumePosition } from '../contracts/offsets.ts'
import type { Reader, Source } from '../contracts/source.ts'
import type { Stage } from '../contracts/topology.ts'
import { keyBytesOf, showKey } from '../record/keys.ts'
import { keyOf, nameOf } from '../record/partitions.ts'
import type { RecordCursor, RecordView } from '../record/record-view.ts'
import type { Log } from '../support/log.ts'
import { WatermarkGenerator } from '../time/watermark-generator.ts'
import type { KeyedProcessor } from './keyed-processor.ts'
import { PartitionCursor } from './partition-cursor.ts'
import { PoisonRecordDetector, type DetectorOptions } from './poison-detector.ts'
import type { RecordInput, RunLimit, Runner, Savepoint } from './runner.ts'

/**
 * A halted task tries its record again after the first of these, in milliseconds, and doubles that up to the second.
 */
const FIRST_RETRY = 1000
const LAST_RETRY = 30_000

export interface TaskOptions {
  stage: Stage
  resume: ResumePosition
  source: Source
  runner: Runner
  /** Left out for a task of the source. */
  keyed: KeyedProcessor | undefined
  detector: DetectorOptions
  /** Counts the records that are finished. */
  counter: { recordsIn: number }
  log: Pick<Log, 'info' | 'error'>
}

/** Why a task has stopped, and when it tries again. */
export interface HaltState {
  halt: Halt
  /** On the clock of `performance.now`. Infinity if another try cannot help, or is under way. */
  retryAt: number
  retries: number
  /** Set if a result that was held for a commit has failed. Only a result for this key can end the halt. */
  resultKey?: Buffer
}

/** One partition of one stage. It owns its reader, position, state, timers and watermark. */
export class Task implements RecordInput {
  readonly topic: string
  readonly partition: number
  readonly stage: Stage
  readonly resume: ResumePosition
  readonly source: Source
  readonly runner: Runner
  readonly cursor: PartitionCursor
  readonly keyed: KeyedProcessor | undefined
  /** Set for a source task in a job with windows. */
  readonly watermarks: WatermarkGenerator | undefined
  readonly detector: PoisonRecordDetector
  halted: HaltState | undefined
  /**
   * Set if it halted as it was opened. It is never committed then, since that would overwrite the cause in the stores.
   */
  blocked = false
  committed: GroupPosition
  readonly #counter: TaskOptions['counter']
  readonly #log: TaskOptions['log']
  /** How many more records it may take while it is halted. More than the failed one would repeat their side effects. */
  #retryAllowance = Infinity
  /** Set by `resumeLater`, until the scheduler starts it again. */
  #resumes = false

  constructor({ stage, resume, source, runner, keyed, detector, counter, log }: TaskOptions) {
    const { topic, partition, offset } = resume
    this.topic = topic
    this.partition = partition
    this.stage = stage
    this.resume = resume
    this.source = source
    this.runner = runner
    this.keyed = keyed
    this.cursor = new PartitionCursor(resume, (from) => source.open(resume, from))
    const isTimed = stage.output.kind === 'shuffle' && stage.output.timed
    this.watermarks = isTimed && !keyed ? new WatermarkGenerator(keyOf(resume)) : undefined
    this.detector = new PoisonRecordDetector(resume.metadata, offset, detector)
    if (this.detector.searching) keyed?.store?.sortTimers()
    this.committed = { topic, partition, offset }
    this.#counter = counter
    this.#log = log
  }

  get offset(): number {
    return this.cursor.offset
  }

  get end(): number {
    return this.cursor.end
  }

  get reader(): Reader | undefined {
    return this.cursor.reader
  }

  get isHalted(): boolean {
    return this.halted !== undefined
  }

  get hasWork(): boolean {
    const { reader } = this.cursor
    return !!reader && this.#retryAllowance > 0 && (!!reader.peek() || !!this.keyed?.hasDueTimer)
  }

  /** Whether it has done anything that a crash would lose. */
  get hasUncommittedWork(): boolean {
    return this.offset !== this.committed.offset || !!this.keyed?.store?.changed
  }

  get status(): PartitionStatus {
    const { topic, partition, offset, end } = this
    return { topic, partition, position: offset, committed: this.committed.offset, end: Math.max(end, offset) }
  }

  /** Processes records and due timers. Gives the number taken; those in an async step are finished later. */
  async run(limit: RunLimit, signal: AbortSignal): Promise<number> {
    const taken = await this.runner.run(this, { ...limit, count: Math.min(limit.count, this.#retryAllowance) }, signal)
    if (this.halted) this.#retryAllowance -= taken
    return taken
  }

  nextRecord(limit: RunLimit, detach: boolean): RecordCursor | undefined {
    const { keyed, cursor } = this
    if (!keyed) return cursor.next(limit.until, detach)
    do {
      if (keyed.hasResult) return keyed.peek()
      if (keyed.hasDueTimer) return cursor.reader && !limit.stopsAtTimer ? keyed.peek() : undefined
      const record = cursor.next(limit.until, detach)
      if (!record || record.valueLength >= 0) return record
      keyed.onWatermarks(record)
      cursor.passed(record.offset)
    } while (Date.now() < limit.deadline)
    return undefined
  }

  savepoint(record: RecordView): Savepoint {
    const offset = record.result ? this.offset : record.offset
    return { offset, state: this.keyed?.store?.savepoint() ?? 0, resultsTaken: this.keyed?.taken ?? 0 }
  }

  passed(record: RecordView): void {
    if (record.result) this.keyed?.passed()
    else this.cursor.passed(record.offset)
  }

  finished(record: RecordView, savepoint?: Savepoint): void {
    this.#counter.recordsIn++
    this.watermarks?.onRecord(record.timestamp)
    const store = this.keyed?.store
    store?.release(savepoint?.state ?? store.savepoint())
    // Records from before the halt may still finish. Only one that was read since the retry ends it.
    if (!this.halted || !this.reader) return
    const { resultKey } = this.halted
    if (!resultKey || (record.result && keyBytesOf(record).equals(resultKey))) this.#endHalt()
  }

  copied(offset: number, count: number): void {
    this.cursor.passed(offset)
    this.#counter.recordsIn += count
    if (this.halted) this.#endHalt()
  }

  stop(savepoint?: Savepoint): void {
    const { keyed } = this
    this.cursor.stop(savepoint?.offset)
    keyed?.stopResults()
    if (!keyed || !savepoint) return
    keyed.store?.rollback(savepoint.state)
    keyed.taken = Math.min(keyed.taken, savepoint.resultsTaken)
  }

  halt({ reason, message }: Problem, cause?: { record: RecordView; savepoint: Savepoint }): void {
    const { topic, partition, halted } = this
    if (halted?.halt.message !== message) this.#log.error({ reason }, message)
    this.stop(cause?.savepoint)
    const retries = halted?.retries ?? 0
    const isHeldResult = cause?.record.result && this.keyed?.step.onCommit !== undefined
    this.halted = {
      halt: { reason, message, topic, partition, offset: cause?.savepoint.offset ?? this.offset },
      retryAt: cause ? performance.now() + Math.min(FIRST_RETRY * 2 ** retries, LAST_RETRY) : Infinity,
      retries,
      resultKey: isHeldResult ? Buffer.from(keyBytesOf(cause.record)) : undefined,
    }
    this.#retryAllowance = Infinity
    this.#resumes = false
  }

  resumeLater(): void {
    this.#resumes = true
  }

  /** Starts reading again, if that is due. A halt stands until the record that caused it has been finished. */
  resumeIfDue(retriesHalts: boolean): void {
    const { halted } = this
    if (halted && retriesHalts && performance.now() >= halted.retryAt) {
      this.halted = { ...halted, retryAt: Infinity, retries: halted.retries + 1 }
    } else if (!this.#resumes) return
    this.#resumes = false
    // A failed result was written back to the shuffle, or is made again from it, so other records come before it.
    this.#retryAllowance = halted && !halted.resultKey ? 1 : Infinity
    this.cursor.seek(this.cursor)
  }

  describe(record: RecordView): string {
    const { file, offset, result } = record
    if (file) return `The record at line ${offset + file.lineShift} of file ${file.name}`
    if (result) return `The result for key ${showKey(keyBytesOf(record))} in ${nameOf(this)}`
    const key = this.keyed && record.keyLength >= 0 ? `, with key ${showKey(keyBytesOf(record))},` : ''
    return `The record at ${nameOf(this)} offset ${offset}${key}`
  }

  /** Results come of all that the task has read since its last commit. */
  rangeOf(first: RecordView, last: RecordView): OffsetRange {
    const { topic, partition } = this
    if (first.result || last.result) return { topic, partition, from: this.committed.offset, until: this.offset }
    return { topic, partition, from: first.offset, until: last.offset + 1 }
  }

  /** What a commit would store now. With `closing`, it is this owner's last. */
  snapshot(closing: boolean, extra: CommitMetadata): GroupPosition {
    const { topic, partition, offset, detector } = this
    const dueTimers = detector.searching ? (this.keyed?.dueTimers ?? 0) : 0
    const own = closing ? detector.handoverMetadata(offset, dueTimers) : detector.metadata(offset, dueTimers)
    return { topic, partition, offset, epoch: this.cursor.epoch, metadata: { ...own, ...extra } }
  }

  isCommitted(position: GroupPosition): boolean {
    return isDeepStrictEqual(position, this.committed)
  }

  close(): void {
    this.runner.forget?.(this)
    this.cursor.stop()
    this.keyed?.store?.close()
  }

  #endHalt(): void {
    this.#log.info(`The halt of ${nameOf(this)} is over.`)
    this.halted = undefined
    this.#retryAllowance = Infinity
  }
}
