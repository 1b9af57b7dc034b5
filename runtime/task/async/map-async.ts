import type { MapAsyncStep } from '../../topology/plan.ts'
import { Fifo } from '../../support/fifo.ts'
import { asPromise, timedOut, type Flight, type Gate, type GateEvents, type Item } from './in-flight.ts'
import { Patience } from './call-timeout.ts'
import type { RunnerParts } from '../runner.ts'

/** Answers wait for those before them, so the others can go on only if there is room for many more than are running. */
const RECORDS_PER_CALL = 32
const SAMPLES = 64
/** A straggler has taken this many times as long as nine in ten of its peers. */
const STRAGGLER_FACTOR = 3
const LEAST_STRAGGLE = 10

interface Call {
  flight: Flight
  item: Item
  retries: number
  began: number
  /** Tries whose answer is still wanted. */
  tries: number
  doubled: boolean
}

/** `mapAsync`: a call for each value, a bounded number at a time. */
export class AsyncGate implements Gate {
  readonly capacity: number
  readonly #step: MapAsyncStep
  readonly #parts: RunnerParts
  readonly #events: GateEvents
  readonly #patience: Patience
  readonly #queue = new Fifo<Call>()
  readonly #again = new Fifo<Call>()
  /** Oldest first. */
  readonly #running = new Set<Call>()
  #doubled = 0
  #durations: number[] = []
  #straggle = Infinity
  #speculateAt = Infinity

  constructor(step: MapAsyncStep, parts: RunnerParts, events: GateEvents) {
    this.capacity = Math.min(step.concurrency * RECORDS_PER_CALL, step.concurrency + 10_000)
    this.#step = step
    this.#parts = parts
    this.#events = events
    this.#patience = new Patience(parts)
  }

  get wakeAt(): number {
    return this.#running.size === 0 ? Infinity : Math.min(this.#patience.nextLook, this.#speculateAt)
  }

  enter(flight: Flight): void {
    const { retries } = this.#parts
    flight.waiting = flight.items.length
    for (const item of flight.items) this.#queue.push({ flight, item, retries, began: 0, tries: 0, doubled: false })
  }

  pump(now: number): void {
    this.#patience.look(now)
    for (const call of this.#running) {
      if (!this.#patience.hasRunOut(call.began)) break
      this.#failed(call, timedOut('mapAsync()'))
    }
    if (this.#step.speculate) this.#speculate(now)
    for (
      let call;
      this.#running.size < this.#step.concurrency && (call = this.#again.shift() ?? this.#queue.shift());
    ) {
      if (!call.flight.live) continue
      call.began = performance.now()
      this.#running.add(call)
      this.#try(call)
      this.#speculateAt = Math.min(this.#speculateAt, call.began + this.#straggle)
    }
  }

  /** Second tries are few, so that a server which is slow for all does not get twice the load. */
  #speculate(now: number): void {
    this.#speculateAt = Infinity
    for (const call of this.#running) {
      if (this.#doubled >= Math.ceil(this.#step.concurrency / 10)) return
      if (call.doubled || !call.flight.live) continue
      const left = this.#straggle - this.#patience.ageOf(call.began)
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
    const { flight, item } = call
    const { progress } = this.#parts
    call.tries++
    progress.enter(flight.strand)
    progress.at(flight.record.offset)
    asPromise(() => this.#step.fn(item.value, item.record)).then(
      (value) => {
        if (!this.#end(call)) return
        item.value = value
        flight.waiting--
        if (this.#step.speculate) this.#measure(performance.now() - call.began)
        this.#events.answered()
      },
      (error: unknown) => {
        if (--call.tries === 0) this.#failed(call, error)
      },
    )
    progress.leave()
  }

  #failed(call: Call, error: unknown): void {
    if (!this.#end(call)) return
    // A new call, so that a late answer to the old one is not taken for it.
    if (call.retries > 0) this.#again.push({ ...call, retries: call.retries - 1, tries: 0, doubled: false })
    else this.#events.failed(call.flight, error)
    this.#events.answered()
  }

  /** False if the call has had its answer already. */
  #end(call: Call): boolean {
    if (!this.#running.delete(call)) return false
    if (call.doubled) this.#doubled--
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
