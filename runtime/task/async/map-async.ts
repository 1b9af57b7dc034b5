import type { MapAsyncStep } from '../../contracts/topology.ts'
import { Fifo } from '../../support/fifo.ts'
import { Outage, pauseAfter } from './call-retries.ts'
import { CallTimeout } from './call-timeout.ts'
import {
  asPromise,
  timedOut,
  type AsyncCaller,
  type CallerContext,
  type InFlightRecord,
  type Item,
} from './in-flight.ts'

/** Results leave in order, so behind a slow call the others can go on only if many more records than calls fit. */
const RECORDS_PER_CALL = 32
const SAMPLES = 64
/** A straggler has taken this many times as long as nine in ten of its peers. */
const STRAGGLER_FACTOR = 3
const LEAST_STRAGGLE = 10

interface Call {
  owner: InFlightRecord
  item: Item
  /** What is left of `errors.retries`. */
  retries: number
  failures: number
  inOutage: boolean
  began: number
  /** Tries whose answer is still wanted. */
  tries: number
  doubled: boolean
}

/** `mapAsync`: a call for each value, a bounded number at a time. */
export class MapAsyncCaller implements AsyncCaller {
  readonly capacity: number
  readonly #step: MapAsyncStep
  readonly #context: CallerContext
  readonly #timeout: CallTimeout
  readonly #outage: Outage
  readonly #queue = new Fifo<Call>()
  /** Calls that have failed, each with the time of its next try. */
  readonly #paused = new Map<Call, number>()
  /** Oldest first. */
  readonly #running = new Set<Call>()
  #resumeAt = Infinity
  /** How many of the calls that are paused or running wait for an outage to end. */
  #inOutage = 0
  #doubled = 0
  #durations: number[] = []
  #straggle = Infinity
  #speculateAt = Infinity

  constructor(step: MapAsyncStep, context: CallerContext) {
    this.capacity = Math.min(step.concurrency * RECORDS_PER_CALL, step.concurrency + 10_000)
    this.#step = step
    this.#context = context
    this.#timeout = new CallTimeout(context.options)
    this.#outage = new Outage(step, context.options.problems)
  }

  get wakeAt(): number {
    const checkAt = this.#running.size === 0 ? Infinity : Math.min(this.#timeout.nextCheck, this.#speculateAt)
    return Math.min(checkAt, this.#resumeAt)
  }

  enter(owner: InFlightRecord): void {
    const { retries } = this.#context
    owner.waiting = owner.items.length
    for (const item of owner.items) {
      this.#queue.push({ owner, item, retries, failures: 0, inOutage: false, began: 0, tries: 0, doubled: false })
    }
  }

  startCalls(now: number): void {
    this.#timeout.tick(now)
    for (const call of this.#running) {
      if (!this.#timeout.hasRunOut(call.began)) break
      this.#failed(call, timedOut('mapAsync()'))
    }
    if (this.#step.speculate) this.#speculate(now)
    if (now >= this.#resumeAt) this.#resume(now)
    // A paused call keeps its place, or a server would get more calls when it fails than before.
    const hasPlace = (): boolean => this.#running.size + this.#paused.size < this.#step.concurrency
    for (let call; hasPlace() && (call = this.#queue.shift());) if (call.owner.live) this.#start(call)
    if (this.#inOutage === 0) this.#outage.end()
  }

  #resume(now: number): void {
    this.#resumeAt = Infinity
    for (const [call, at] of this.#paused) {
      if (call.owner.live && at > now) {
        this.#resumeAt = Math.min(this.#resumeAt, at)
        continue
      }
      this.#paused.delete(call)
      if (call.owner.live) this.#start(call)
      else if (call.inOutage) this.#inOutage--
    }
  }

  #start(call: Call): void {
    call.began = performance.now()
    this.#running.add(call)
    this.#try(call)
    this.#speculateAt = Math.min(this.#speculateAt, call.began + this.#straggle)
  }

  /** Second tries are few, so that a server which is slow for all does not get twice the load. */
  #speculate(now: number): void {
    this.#speculateAt = Infinity
    for (const call of this.#running) {
      if (this.#doubled >= Math.ceil(this.#step.concurrency / 10)) return
      if (call.doubled || !call.owner.live) continue
      const left = this.#straggle - this.#timeout.ageOf(call.began)
      if (left > 0) {
        this.#speculateAt = now + left
        return
      }
      call.doubled = true
      this.#doubled++
      this.#try(call)
    }
  }

  #try(call: Call): void {
    const { owner, item } = call
    const { running } = this.#context
    call.tries++
    running.enter(owner.input)
    running.at(owner.record.offset)
    asPromise(() => this.#step.fn(item.value, item.record)).then(
      (value) => {
        if (!this.#end(call)) return
        item.value = value
        owner.waiting--
        if (this.#step.speculate) this.#measure(performance.now() - call.began)
        this.#context.answered()
      },
      (error: unknown) => {
        if (--call.tries === 0) this.#failed(call, error)
      },
    )
    running.leave()
  }

  #failed(call: Call, error: unknown): void {
    if (!this.#end(call)) return
    const inOutage = this.#outage.covers(error)
    if (inOutage || call.retries > 0) {
      const [retries, failures] = [call.retries - (inOutage ? 0 : 1), call.failures + 1]
      const at = performance.now() + pauseAfter(call.failures)
      // A new call, so that a late answer to the old one is not taken for it.
      this.#paused.set({ ...call, retries, failures, inOutage, tries: 0, doubled: false }, at)
      this.#resumeAt = Math.min(this.#resumeAt, at)
      if (inOutage) this.#inOutage++
    } else this.#context.failed(call.owner, error)
    this.#context.answered()
  }

  /** False if the call has had its answer already. */
  #end(call: Call): boolean {
    if (!this.#running.delete(call)) return false
    if (call.doubled) this.#doubled--
    if (call.inOutage) this.#inOutage--
    return true
  }

  #measure(duration: number): void {
    const count = this.#durations.push(duration)
    // The first estimate comes early, since a straggler among the first calls holds up all the others.
    if (count < (this.#straggle === Infinity ? SAMPLES / 4 : SAMPLES)) return
    const usual = this.#durations.sort((a, b) => a - b)[Math.floor(count * 0.9)] ?? 0
    this.#straggle = Math.max(usual * STRAGGLER_FACTOR, LEAST_STRAGGLE)
    this.#durations = []
  }
}
