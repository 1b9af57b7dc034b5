import type { Problem } from '../../api/executor.ts'
import type { ResumePosition } from '../contracts/offsets.ts'
import type { ShuffleWriter } from '../contracts/shuffle.ts'
import type { Sink } from '../contracts/sink.ts'
import type { Source } from '../contracts/source.ts'
import type { StateStore } from '../contracts/state.ts'
import type { Shuffle, Stage } from '../contracts/topology.ts'
import { keyOf } from '../record/partitions.ts'
import { keyedStepFor } from '../steps/keyed-steps.ts'
import { printerTo, type Printer } from '../steps/local-steps.ts'
import type { Counters } from '../support/counters.ts'
import { AbortBatchError } from '../support/errors.ts'
import type { WatermarkMessage } from '../time/watermark-tracker.ts'
import { AsyncRunner, isAsync } from './async/async-runner.ts'
import type { CallOptions } from './async/in-flight.ts'
import { collectorInto, EncodingCollector, writeResult, type Collector } from './collectors.ts'
import { CopyPath } from './copy-path.ts'
import type { ErrorPolicy } from './error-policy.ts'
import { KeyedProcessor } from './keyed-processor.ts'
import type { DetectorOptions } from './poison-detector.ts'
import { SLICE, type DrainOptions, type Runner } from './runner.ts'
import type { RunningRecord } from './running-record.ts'
import { SyncRunner } from './sync-runner.ts'
import { Task, type TaskOptions } from './task.ts'

const GAVE_UP: Problem = { reason: 'DrainTimeout', message: 'The code had not finished its results in time.' }

export interface StageRunnerOptions {
  stage: Stage
  source: Source
  sink: Sink
  writerOf: (shuffle: Shuffle) => ShuffleWriter
  /** The partitions that write to the stage's input, by `keyOf`. */
  upstream: () => string[]
  policy: ErrorPolicy
  calls: CallOptions
  running: RunningRecord
  detector: DetectorOptions
  /** Takes each line of `print`. */
  print: (line: string) => void
  counters: Counters
  log: TaskOptions['log']
}

/** Aborts the batch because results of these tasks are unfinished. They stay halted, and the others replay. */
export class UnfinishedResultsError extends AbortBatchError {
  readonly tasks: Task[]

  constructor(tasks: Task[]) {
    super(tasks.find(({ halted }) => halted)?.halted?.halt ?? GAVE_UP)
    this.tasks = tasks
  }
}

/**
 * One stage in one executor. Its tasks share a runner and a collector, so the limits on async calls and on the combiner
 * hold for the executor, and not for each partition.
 */
export class StageRunner {
  readonly stage: Stage
  readonly source: Source
  readonly runner: Runner
  readonly tasks: Set<Task> = new Set()
  readonly #options: StageRunnerOptions
  readonly #collector: Collector
  readonly #printer: Printer
  readonly #sentWatermarks = new WeakMap<Task, number>()

  constructor(options: StageRunnerOptions) {
    const { stage, sink, counters, policy, running } = options
    const { output } = stage
    this.#options = options
    this.stage = stage
    this.source = options.source
    this.#printer = printerTo(options.print)
    this.#collector =
      output.kind === 'sink'
        ? new EncodingCollector(sink, output.encode, counters)
        : collectorInto(output.step, options.writerOf(output), sink)
    const onSkippedTombstone = (): number => counters.skippedTombstones++
    const chain = { stage, collector: this.#collector, printer: this.#printer, onSkippedTombstone }
    this.runner = stage.steps.some(isAsync)
      ? new AsyncRunner(chain, policy, running, options.calls)
      : new SyncRunner(chain, policy, running, stage.copy && sink.copy ? new CopyPath(sink.copy, counters) : undefined)
  }

  /** Whether its tasks hold so many results that the commit should not wait for the end of the batch. */
  get needsCommit(): boolean {
    if (this.stage.input.kind === 'source') return false
    return this.tasks.values().reduce((load, { keyed }) => load + (keyed?.step.load ?? 0), 0) >= 1
  }

  /** Whether the batch needs a commit even if no record was processed. */
  get hasIdleMessages(): boolean {
    return this.tasks.values().some(({ watermarks }) => watermarks?.hasIdleMessage)
  }

  open(resume: ResumePosition, store?: StateStore): Task {
    const { stage, source, runner } = this
    const { upstream, policy, detector, counters, log } = this.#options
    const { input } = stage
    const keyed =
      input.kind === 'shuffle'
        ? new KeyedProcessor({
            partition: resume,
            step: keyedStepFor(input.step),
            store,
            upstream,
            onLate: policy.late,
          })
        : undefined
    const counter = keyed ? { recordsIn: 0 } : counters
    const task = new Task({ stage, resume, source, runner, keyed, detector, counter, log })
    this.tasks.add(task)
    return task
  }

  close(task: Task): void {
    task.close()
    this.tasks.delete(task)
  }

  /** Moves on what is under way, without waiting for it. True if anything has moved. */
  async advance(signal: AbortSignal): Promise<boolean> {
    const moved = (await this.runner.advance?.(signal)) ?? false
    const wasFull = this.#collector.full
    await this.flushIfLarge()
    return moved || wasFull !== this.#collector.full
  }

  /** Sends on what the stage holds back for the commit, if that is much. */
  async flushIfLarge(): Promise<void> {
    await this.#collector.flush?.()
  }

  /**
   * Writes all that has come of the records taken so far, and then the watermarks that cover them. In a bounded run,
   * all watermark messages carry the time at which the run began, so that no partition waits for another.
   */
  async drain(options: DrainOptions, runStarted?: number): Promise<void> {
    const flush = async (): Promise<void> => {
      await this.flushIfLarge()
      await options.flush()
    }
    await this.runner.waitFor('commit', { ...options, flush })
    await this.#emitResults({ ...options, flush })
    await this.#collector.flush?.(options)
    const { output } = this.stage
    if (output.kind === 'shuffle' && output.timed) {
      const messages = [...this.tasks].flatMap((task) => this.#watermarkOf(task, runStarted) ?? [])
      if (messages.length > 0) this.#options.writerOf(output).broadcast(JSON.stringify(messages))
    }
    this.#printer.batch++
  }

  /** Drops what is held for the next commit. Every task must have been closed. */
  abort(): void {
    this.#collector.abort?.()
  }

  async #emitResults(drain: DrainOptions): Promise<void> {
    const { input, commitPoint } = this.stage
    if (input.kind === 'source') return
    for (const task of this.tasks) {
      task.keyed?.beginResults()
      while (task.keyed?.hasResult && !drain.giveUp.aborted) {
        await this.runner.run(task, { until: task.offset, count: Infinity, deadline: Date.now() + SLICE }, drain.signal)
        await this.runner.waitFor('room', drain)
      }
    }
    await this.runner.waitFor('empty', drain)

    // The input offsets are about to be committed, so unfinished results go back to the shuffle, to be reduced again.
    // That is wrong where they would then be behind the watermark, or count twice if the sink refused the offsets.
    const writer = this.#options.writerOf(input)
    const mayWriteBack = !input.timed && commitPoint === 'kafka'
    const unfinished = [...this.tasks].map((task) => ({ task, results: task.keyed?.endResults() ?? [] }))
    const stuck = unfinished.filter(({ results }) =>
      results.some(({ key, value }) => !mayWriteBack || key.length + Buffer.byteLength(value) > writer.maxRecordBytes),
    )
    if (stuck.length > 0) throw new UnfinishedResultsError(stuck.map(({ task }) => task))
    for (const { results } of unfinished) for (const result of results) writeResult(writer, result)
  }

  #watermarkOf(task: Task, runStarted: number | undefined): WatermarkMessage | undefined {
    const { watermarks, keyed, offset } = task
    const at = runStarted ?? Date.now()
    if (watermarks) {
      if (runStarted !== undefined && !task.blocked && offset >= this.source.endOf(task))
        watermarks.foundEmpty(at, offset)
      return watermarks.takeMessage(at, offset)
    }
    const time = keyed?.outputWatermark ?? -1
    if (time <= (this.#sentWatermarks.get(task) ?? -1)) return undefined
    this.#sentWatermarks.set(task, time)
    return { from: keyOf(task), time, idle: false, at }
  }
}
