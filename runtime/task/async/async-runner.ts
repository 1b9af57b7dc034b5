import { setImmediate as nextTurn } from 'node:timers/promises'
import type { AsyncStep, LocalStep, PlainStep } from '../../contracts/topology.ts'
import { pin, type RecordView } from '../../record/record-view.ts'
import { linkAll, type Continuation } from '../../steps/local-steps.ts'
import { Fifo } from '../../support/fifo.ts'
import { abortable, Wakeup } from '../../support/waiting.ts'
import type { Collector } from '../collectors.ts'
import type { ErrorPolicy, Failure } from '../error-policy.ts'
import {
  checkSize,
  SLICE,
  watched,
  type DrainOptions,
  type RecordInput,
  type RunLimit,
  type Runner,
} from '../runner.ts'
import type { RunningRecord } from '../running-record.ts'
import { recordHandler, type RecordHandler, type StepChain } from '../step-chain.ts'
import { InFlightRecord, type AsyncCaller, type CallerContext, type CallOptions } from './in-flight.ts'
import { ItemList } from './item-list.ts'
import { MapAsyncCaller } from './map-async.ts'
import { MapBatchCaller } from './map-batch.ts'

const MAX_BYTES = 16 * 1024 * 1024
/** How often a wait for calls looks whether it should end, in milliseconds. */
const GIVE_UP_CHECK = 250

export const isAsync = (step: LocalStep): step is AsyncStep => step.kind === 'mapAsync' || step.kind === 'mapBatch'

/** An async step, the records that wait at it in their order, and the plain steps that follow it. */
interface AsyncQueue {
  caller: AsyncCaller
  records: Fifo<InFlightRecord>
  after: Continuation
}

/**
 * Runs a stage with async steps. Records are read ahead, wait at each such step for their answers, and leave it in the
 * order in which they came. A task's offset and state are ahead meanwhile, and go back if a record cannot be finished.
 */
export class AsyncRunner implements Runner {
  readonly #collector: Collector
  readonly #policy: ErrorPolicy
  readonly #running: RunningRecord
  readonly #handle: RecordHandler
  readonly #queues: AsyncQueue[]
  readonly #capacity: number
  /** A commit that waited for all that was read ahead could outlast its transaction, and so would every replay. */
  readonly #longestDrain: number
  readonly #wakeup = new Wakeup()
  /** All that are neither finished nor cancelled, oldest first. */
  readonly #inFlight = new Set<InFlightRecord>()
  /** How many of those each task has. */
  readonly #counts = new Map<RecordInput, number>()
  #bytes = 0
  #collected = new ItemList()
  #tombstone: InFlightRecord['tombstone']

  constructor(chain: StepChain, policy: ErrorPolicy, running: RunningRecord, options: CallOptions) {
    const { stage, collector, printer } = chain
    this.#collector = collector
    this.#policy = policy
    this.#running = running
    this.#longestDrain = options.timeout / 4
    const collect: Continuation = (value, record) => this.#collected.add(value, record)
    const answered = (): void => {
      this.#wakeup.wake()
      options.wake()
    }
    const failed: CallerContext['failed'] = (record, error) => this.#fail(record, error)
    const context = { options, retries: policy.retries, running, failed, answered }
    const cuts = stage.steps.flatMap((step, index) => (isAsync(step) ? { step, index } : []))
    const link = (from: number, until: number | undefined): Continuation =>
      linkAll(stage.steps.slice(from, until) as PlainStep[], until === undefined ? collector.add : collect, printer)
    this.#handle = recordHandler(chain, link(0, cuts[0]?.index), (record) => (this.#tombstone = record))
    this.#queues = cuts.map(({ step, index }, at) => ({
      caller: step.kind === 'mapAsync' ? new MapAsyncCaller(step, context) : new MapBatchCaller(step, context),
      records: new Fifo<InFlightRecord>(),
      after: link(index + 1, cuts[at + 1]?.index),
    }))
    this.#capacity = this.#queues.reduce((sum, { caller }) => sum + caller.capacity, 0)
  }

  get full(): boolean {
    return this.#inFlight.size >= this.#capacity || this.#bytes >= MAX_BYTES
  }

  get wakeAt(): number {
    return Math.min(...this.#queues.map(({ caller }) => caller.wakeAt))
  }

  async run(input: RecordInput, limit: RunLimit, signal: AbortSignal): Promise<number> {
    let taken = 0
    const next = (): RecordView | undefined => input.nextRecord(limit, true)
    for (let record; taken < limit.count && !this.full && (record = watched(this.#running, input, next));) {
      const pinned = pin(record)
      let attempt = this.#runFirstSteps(input, pinned)
      const again = (): Failure | undefined => (attempt = this.#runFirstSteps(input, pinned)).failure
      const failure = attempt.failure && (await this.#policy.retry(input, attempt.failure, again, signal))
      this.#admit(attempt.inFlight, failure)
      taken++
      if (Date.now() >= limit.deadline) break
    }
    return taken
  }

  failRecord(input: RecordInput, limit: RunLimit, error: string): void {
    const record = watched(this.#running, input, () => input.nextRecord(limit, true))
    if (record) this.#admit(new InFlightRecord(input, pin(record)), { error })
  }

  advance(signal: AbortSignal): Promise<boolean> {
    return this.#advance(this.full, false, signal)
  }

  async waitFor(goal: 'room' | 'empty' | 'commit', drain: DrainOptions): Promise<void> {
    const { signal, giveUp } = drain
    const isThere = (): boolean => (goal === 'room' ? !this.full : this.#inFlight.size === 0)
    const [size, cutAt] = [this.#inFlight.size, goal === 'commit' ? performance.now() + this.#longestDrain : Infinity]
    for (;;) {
      if (this.#collector.full) await drain.flush()
      // A sink that holds its batch until the commit stays full after a flush, and the commit waits for these records.
      const moved = await this.#advance(goal !== 'room' || this.full, this.#collector.full, signal)
      if (isThere()) return
      if (moved || this.#queues.some(({ records }) => isReady(records.at(0)))) await nextTurn()
      else if (giveUp.aborted || (performance.now() >= cutAt && this.#inFlight.size < size)) break
      else await abortable(this.#wakeup.wait(Math.min(this.wakeAt - performance.now(), GIVE_UP_CHECK)), signal)
    }
    const inputs = [...this.#counts.keys()]
    this.#cancel([...this.#inFlight])
    for (const input of inputs) input.resumeLater()
  }

  forget(input: RecordInput): void {
    if (this.#counts.has(input)) this.#cancel([...this.#inFlight].filter((each) => each.input === input))
  }

  /** Runs the steps before the first async one. If they fail, state is as it was. */
  #runFirstSteps(input: RecordInput, record: RecordView): { inFlight: InFlightRecord; failure?: Failure } {
    const inFlight = new InFlightRecord(input, record)
    this.#tombstone = undefined
    const failure = this.#runSteps(inFlight, () => {
      checkSize(record)
      this.#handle(input, record)
    })
    if (failure) input.keyed?.store?.rollback(inFlight.savepoint.state)
    else [inFlight.items, inFlight.tombstone] = [this.#collected.items, this.#tombstone]
    inFlight.bytes += failure ? 0 : this.#collected.bytes
    return { inFlight, failure }
  }

  #admit(record: InFlightRecord, failure: Failure | undefined): void {
    const { input } = record
    const earlier = this.#counts.get(input) ?? 0
    input.passed(record.record)
    // A record that a window or a reducer has taken in needs no call. In a queue it would only crowd out results.
    const { step } = input.keyed ?? {}
    const isAbsorbed = !record.record.result && (step?.onTimer !== undefined || step?.onCommit !== undefined)
    if (isAbsorbed && !failure && earlier === 0 && record.items.length === 0) return input.finished(record.record)
    this.#inFlight.add(record)
    this.#counts.set(input, earlier + 1)
    this.#bytes += record.bytes
    if (failure) this.#fail(record, failure.error)
    this.#enter(0, record)
  }

  #runSteps({ input, record }: InFlightRecord, steps: () => void): Failure | undefined {
    this.#running.enter(input)
    this.#running.at(record.offset)
    try {
      this.#collected = new ItemList()
      steps()
      return undefined
    } catch (error) {
      return { error }
    } finally {
      this.#running.leave()
    }
  }

  #enter(index: number, record: InFlightRecord): void {
    const { caller, records } = this.#queues[index] as AsyncQueue
    if (!record.live) record.items = []
    records.push(record)
    caller.enter(record)
  }

  /** With `backedUp`, no more records will come before some have left. With `overfill`, a full sink still gets more. */
  async #advance(backedUp: boolean, overfill: boolean, signal: AbortSignal): Promise<boolean> {
    const deadline = performance.now() + SLICE
    let moved = false
    let starved = backedUp
    for (const [index, { caller, records }] of this.#queues.entries()) {
      if (await this.#release(index, deadline, overfill, signal)) moved = true
      const laterAreEmpty = this.#queues.slice(index + 1).every((later) => later.records.size === 0)
      caller.startCalls(performance.now(), { backedUp: starved, clearAhead: laterAreEmpty && !isReady(records.at(0)) })
      // A mapBatch waits for the later steps to be empty, so those must not wait for more records.
      starved = caller instanceof MapBatchCaller ? !isReady(records.at(0)) : starved && records.size === 0
    }
    return moved
  }

  /** Takes the records that have their answers through the plain steps after an async step. */
  async #release(index: number, deadline: number, overfill: boolean, signal: AbortSignal): Promise<boolean> {
    const { records, after } = this.#queues[index] as AsyncQueue
    const isLast = index === this.#queues.length - 1
    let count = 0
    for (let record: InFlightRecord | undefined; isReady((record = records.at(0))); count++) {
      const mustWait = (isLast && !overfill && this.#collector.full) || (count > 0 && performance.now() >= deadline)
      if (record.items.length > 0 && mustWait) break
      const pending = record.live && this.#continue(record, after, isLast, signal)
      if (pending) await pending
      if (isLast) this.#finish(record)
      else this.#enter(index + 1, record)
      records.shift()
    }
    return count > 0
  }

  /** Runs the plain steps for a record's items. It gives a promise only if it has to wait, which is rare. */
  #continue(record: InFlightRecord, after: Continuation, isLast: boolean, signal: AbortSignal): Promise<void> | false {
    const attempt = (): Promise<Failure | undefined> | Failure | undefined => {
      const failure = this.#runSteps(record, () => {
        if (isLast && record.tombstone) this.#collector.addTombstone?.(record.tombstone)
        for (const item of record.items) after(item.value, item.record)
      })
      if (isLast) return this.#write(record, failure, signal)
      if (!failure) record.items = this.#collected.items
      return failure
    }
    const retry = async (first: ReturnType<typeof attempt>): Promise<void> => {
      const failure = await first
      const last = failure && (await this.#policy.retry(record.input, failure, attempt, signal))
      if (last) this.#fail(record, last.error)
    }
    const outcome = attempt()
    return outcome !== undefined && retry(outcome)
  }

  #write(
    record: InFlightRecord,
    failure: Failure | undefined,
    signal: AbortSignal,
  ): Promise<Failure | undefined> | Failure | undefined {
    const collector = this.#collector
    try {
      if (failure || !record.live) collector.clear()
      else if (!collector.write(Date.now())) return this.#writeAfterLookUp(record, signal)
      return failure
    } catch (error) {
      collector.clear()
      return { error }
    }
  }

  /** The collector keeps the outputs meanwhile, so that the code does not run twice for the record. */
  async #writeAfterLookUp(record: InFlightRecord, signal: AbortSignal): Promise<Failure | undefined> {
    try {
      await this.#collector.lookUp?.(signal)
    } catch (interruption) {
      this.#collector.clear()
      throw interruption
    }
    return this.#write(record, undefined, signal)
  }

  #fail(record: InFlightRecord, error: unknown): void {
    if (!record.live) return
    const decision = this.#policy.decide(record.input, record.record, error)
    record.failure = { error, decision }
    // No call is made for the records behind one that is sure to halt.
    if (decision.byPolicy) this.#cancelAfter(record)
    for (const other of record.merged ?? []) this.#fail(other, error)
  }

  #finish(record: InFlightRecord): void {
    if (record.cancelled) return
    const { input, failure, savepoint } = record
    // The error topic may take a dead letter now that it refused before. The reverse must not count: the records
    // behind this one may be in a mapBatch call already.
    const decision = failure?.decision.halt
      ? this.#policy.decide(input, record.record, failure.error)
      : failure?.decision
    decision?.apply()
    if (decision?.halt) this.#cancelAfter(record)
    this.#remove(record)
    if (decision?.halt) input.halt(decision.halt, record)
    else input.finished(record.record, savepoint)
  }

  #cancelAfter(record: InFlightRecord): void {
    const own = [...this.#inFlight].filter(({ input }) => input === record.input)
    record.input.stop()
    this.#cancel(own.slice(own.indexOf(record) + 1))
  }

  /** Newest first, which is the order in which changes to state can be rolled back. */
  #cancel(records: InFlightRecord[]): void {
    for (const record of records.toReversed()) {
      record.cancelled = true
      record.input.stop(record.savepoint)
      this.#remove(record)
    }
  }

  #remove(record: InFlightRecord): void {
    const left = (this.#counts.get(record.input) ?? 0) - 1
    if (left > 0) this.#counts.set(record.input, left)
    else this.#counts.delete(record.input)
    this.#inFlight.delete(record)
    this.#bytes -= record.bytes
  }
}

const isReady = (record: InFlightRecord | undefined): record is InFlightRecord =>
  !!record && (record.waiting === 0 || !record.live)
