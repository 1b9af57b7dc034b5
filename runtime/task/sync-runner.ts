import { setImmediate as nextTurn } from 'node:timers/promises'
import type { PlainStep } from '../contracts/topology.ts'
import type { RecordCursor } from '../record/record-view.ts'
import { linkAll } from '../steps/local-steps.ts'
import type { Collector } from './collectors.ts'
import type { CopyPath } from './copy-path.ts'
import type { Decision, ErrorPolicy, Failure } from './error-policy.ts'
import { checkSize, watched, type DrainOptions, type RecordInput, type RunLimit, type Runner } from './runner.ts'
import type { RunningRecord } from './running-record.ts'
import { recordHandler, type RecordHandler, type StepChain } from './step-chain.ts'

/** Copying is so quick that reading the clock for each record would show in the CPU time. */
const COPIES_BETWEEN_CHECKS = 256

/** Why a record's outputs were not written: it has failed, or the sink has to look something up first. */
type WriteFailure = Failure | 'look-up'

interface Interruption {
  record: RecordCursor
  failure: WriteFailure
}

/** Runs a stage that has no async step: each record is finished before the next is read. */
export class SyncRunner implements Runner {
  readonly wakeAt: number = Infinity
  readonly #collector: Collector
  readonly #handle: RecordHandler
  readonly #policy: ErrorPolicy
  readonly #running: RunningRecord
  readonly #copy: CopyPath | undefined
  /** How many records the present run has finished. */
  #taken = 0
  /** The savepoint of the task's state before the present record. */
  #stateBefore = 0

  constructor(chain: StepChain, policy: ErrorPolicy, running: RunningRecord, copy?: CopyPath) {
    const { stage, collector, printer } = chain
    const steps = linkAll(stage.steps as PlainStep[], collector.add, printer)
    this.#collector = collector
    this.#handle = recordHandler(chain, steps, (record) => collector.addTombstone?.(record))
    this.#policy = policy
    this.#running = running
    this.#copy = copy
  }

  get full(): boolean {
    return this.#collector.full
  }

  async run(input: RecordInput, limit: RunLimit, signal: AbortSignal): Promise<number> {
    const copy = this.#copy
    this.#taken = 0
    do {
      const loop = (): Interruption | undefined =>
        copy ? this.#copyLoop(copy, input, limit) : this.#loop(input, limit)
      const interruption = watched(this.#running, input, loop)
      if (!interruption) break
      await this.#retryRecord(input, interruption, signal)
    } while (this.#taken < limit.count && Date.now() < limit.deadline && !this.full)
    return this.#taken
  }

  dryRun(input: RecordInput, limit: RunLimit): void {
    watched(this.#running, input, () => {
      const record = this.#peek(input, limit)
      if (!record || this.#copy) return
      // If the record fails, its real run meets the same error and deals with it.
      this.#runSteps(input, record)
      this.#rollBack(input)
    })
  }

  failRecord(input: RecordInput, limit: RunLimit, error: string): void {
    const record = watched(this.#running, input, () => this.#peek(input, limit))
    if (record) this.#apply(this.#policy.decide(input, record, error), input, record)
  }

  async waitFor(goal: 'room' | 'empty' | 'commit', drain: DrainOptions): Promise<void> {
    if (goal === 'room') await (this.full ? drain.flush() : nextTurn())
  }

  /** The hot loop. It makes no promise and no closure for a record. */
  #loop(input: RecordInput, limit: RunLimit): Interruption | undefined {
    const collector = this.#collector
    const { count, deadline } = limit
    let now = Date.now()
    for (let record; this.#taken < count && (record = input.nextRecord(limit, true));) {
      const failure = this.#runSteps(input, record) ?? this.#write(input, now)
      if (failure) return interruptAt(record, failure)
      input.passed(record)
      input.finished(record)
      this.#taken++
      now = Date.now()
      if (now >= deadline || collector.full) break
    }
    return undefined
  }

  #copyLoop(copy: CopyPath, input: RecordInput, limit: RunLimit): Interruption | undefined {
    for (let record; this.#taken < limit.count && (record = input.nextRecord(limit, false));) {
      this.#running.at(record.offset)
      const most = Math.min(limit.count - this.#taken, COPIES_BETWEEN_CHECKS)
      const { count, failure } = copy.many(input, record, limit.until, most)
      this.#taken += count
      if (failure) return interruptAt(record, failure)
      if (Date.now() >= limit.deadline || this.full) break
    }
    return undefined
  }

  #runSteps(input: RecordInput, record: RecordCursor): Failure | undefined {
    this.#stateBefore = input.keyed?.store?.savepoint() ?? 0
    try {
      this.#running.at(record.offset)
      checkSize(record)
      if (this.#copy) this.#copy.one(record, Date.now())
      else this.#handle(input, record)
      return undefined
    } catch (error) {
      this.#rollBack(input)
      return { error }
    }
  }

  #write(input: RecordInput, now: number): WriteFailure | undefined {
    try {
      return this.#collector.write(now) ? undefined : 'look-up'
    } catch (error) {
      this.#rollBack(input)
      return { error }
    }
  }

  /** The record has been put back, so an abort at any wait in here leaves the task just before it. */
  async #retryRecord(input: RecordInput, { record, failure }: Interruption, signal: AbortSignal): Promise<void> {
    const again = (): Promise<Failure | undefined> => {
      const failed = watched(this.#running, input, () => this.#runSteps(input, record))
      return this.#afterLookUps(input, failed ?? this.#write(input, Date.now()), signal)
    }
    const first = await this.#afterLookUps(input, failure, signal)
    const last = first && (await this.#policy.retry(input, first, again, signal))
    if (last) this.#apply(this.#policy.decide(input, record, last.error), input, record)
    else this.#finish(input, record)
  }

  /** The collector keeps the outputs meanwhile, so that the code does not run twice for the record. */
  async #afterLookUps(
    input: RecordInput,
    first: WriteFailure | undefined,
    signal: AbortSignal,
  ): Promise<Failure | undefined> {
    let failure = first
    try {
      for (; failure === 'look-up'; failure = this.#write(input, Date.now())) await this.#collector.lookUp?.(signal)
      return failure
    } catch (interruption) {
      this.#rollBack(input)
      throw interruption
    }
  }

  #apply(decision: Decision, input: RecordInput, record: RecordCursor): void {
    decision.apply()
    if (decision.halt) input.halt(decision.halt, { record, savepoint: input.savepoint(record) })
    else this.#finish(input, record)
  }

  #rollBack(input: RecordInput): void {
    this.#collector.clear()
    input.keyed?.store?.rollback(this.#stateBefore)
  }

  #peek(input: RecordInput, limit: RunLimit): RecordCursor | undefined {
    const record = input.nextRecord(limit, !this.#copy)
    record?.putBack()
    return record
  }

  /** For a record that has been put back. */
  #finish(input: RecordInput, record: RecordCursor): void {
    record.next()
    input.passed(record)
    input.finished(record)
    this.#taken++
  }
}

function interruptAt(record: RecordCursor, failure: WriteFailure): Interruption {
  record.putBack()
  return { record, failure }
}
