import { setImmediate as nextTurn } from 'node:timers/promises'
import type { AsyncStep, PlainStep } from '../../topology/plan.ts'
import { pin, type RecordView } from '../../record/record-view.ts'
import { linkAll, type Continuation } from '../../steps/local-steps.ts'
import { Fifo } from '../../support/fifo.ts'
import { abortable, Wakeup } from '../../support/waiting.ts'
import { AsyncGate } from './map-async.ts'
import { BatchGate } from './map-batch.ts'
import { Flight, type Gate, type GateEvents, type Item } from './in-flight.ts'
import type { Leg, Start } from '../../dataflow/leg.ts'
import {
  checkSize,
  reject,
  verdictOn,
  watched,
  type Quota,
  type Runner,
  type RunnerParts,
  type Wait,
} from '../runner.ts'
import type { Strand } from '../../dataflow/strand.ts'

const MAX_BYTES = 16 * 1024 * 1024
/** As many as the outputs of one record may be. */
const MAX_ITEMS = 1024 * 1024
const SLICE = 10

/** An async step, the records that are at it in their order, and the plain steps that follow it. */
interface Post {
  gate: Gate
  queue: Fifo<Flight>
  after: Continuation
}

/**
 * Runs a leg with async steps. Records are read ahead, wait at each such step for their answers, and leave it in the
 * order in which they came. A strand's offset is ahead meanwhile, and goes back if a record cannot be finished.
 */
export class Conveyor implements Runner {
  readonly #leg: Leg
  readonly #parts: RunnerParts
  readonly #start: Start
  readonly #posts: Post[]
  readonly #capacity: number
  readonly #bell = new Wakeup()
  /** All that are neither finished nor cancelled, oldest first. */
  readonly #flights = new Set<Flight>()
  #bytes = 0
  #collected: Item[] = []
  #tombstone: Flight['tombstone']

  constructor(leg: Leg, [front, ...rest]: { head?: AsyncStep; steps: PlainStep[] }[], parts: RunnerParts) {
    this.#leg = leg
    this.#parts = parts
    const collect: Continuation = (value, record) => {
      if (this.#collected.push({ value, record }) > MAX_ITEMS) throw new Error(`it gives over ${MAX_ITEMS} values`)
    }
    const events: GateEvents = {
      failed: (flight, error) => this.#fail(flight, error),
      answered: () => {
        this.#bell.wake()
        parts.changed()
      },
    }
    this.#start = leg.entry(linkAll(front?.steps ?? [], collect, parts.printer), (record) => (this.#tombstone = record))
    this.#posts = rest.map(({ head, steps }, index) => ({
      gate: gateFor(head as AsyncStep, parts, events),
      queue: new Fifo<Flight>(),
      after: linkAll(steps, index === rest.length - 1 ? leg.outlet.add : collect, parts.printer),
    }))
    this.#capacity = this.#posts.reduce((sum, { gate }) => sum + gate.capacity, 0)
  }

  get full(): boolean {
    return this.#flights.size >= this.#capacity || this.#bytes >= MAX_BYTES
  }

  /** Records that only wait for company in a `mapBatch` call keep nobody busy. */
  get occupied(): boolean {
    return this.wakeAt < Infinity
  }

  get wakeAt(): number {
    return Math.min(...this.#posts.map(({ gate }) => gate.wakeAt))
  }

  run(strand: Strand, { until, count, deadline }: Quota): Promise<number> {
    let taken = 0
    watched(this.#parts, strand, () => {
      for (let record; taken < count && !this.full && (record = strand.nextRecord(until, true));) {
        taken++
        this.#admit(strand, pin(record))
        if (Date.now() >= deadline) break
      }
    })
    return Promise.resolve(taken)
  }

  /** A call cannot be taken back, so this is the real run. */
  async rehearse(strand: Strand, offset: number): Promise<void> {
    await this.run(strand, { until: offset + 1, count: 1, deadline: Infinity })
  }

  condemn(strand: Strand, offset: number, error: string): void {
    const record = watched(this.#parts, strand, () => strand.nextRecord(offset + 1, true))
    if (!record) return
    const flight = this.#board(strand, pin(record))
    this.#fail(flight, error)
    this.#enter(0, flight)
  }

  advance(signal: AbortSignal): Promise<boolean> {
    return this.#advance(this.full, signal)
  }

  async catchUp(goal: 'room' | 'empty', wait: Wait): Promise<void> {
    const { signal, giveUp } = wait
    const isThere = (): boolean => (goal === 'room' ? !this.full : this.#flights.size === 0)
    for (let moved = true; moved || !isThere();) {
      if (this.#leg.outlet.full) await wait.flush()
      moved = await this.#advance(goal === 'empty' || this.full, signal)
      if (isThere()) return
      if (moved || this.#leg.outlet.full) await nextTurn()
      else if (giveUp.aborted) {
        this.#cancel([...this.#flights])
        return
      } else await abortable(this.#bell.wait(this.wakeAt - performance.now()), signal)
    }
  }

  forget(strand: Strand): void {
    this.#cancel([...this.#flights].filter((flight) => flight.strand === strand))
  }

  #board(strand: Strand, record: RecordView): Flight {
    const flight = new Flight(strand, record)
    this.#flights.add(flight)
    this.#bytes += record.end - record.tailStart
    strand.passed(record.offset)
    return flight
  }

  #admit(strand: Strand, record: RecordView): void {
    const flight = this.#board(strand, record)
    this.#parts.progress.at(record.offset)
    this.#attempt(flight, () => {
      this.#leg.takeUndo?.()?.()
      checkSize(record)
      this.#start(strand, record)
    })
    flight.undo = this.#leg.takeUndo?.()
    if (flight.failure) this.#undo(flight)
    ;[flight.items, flight.tombstone, this.#tombstone] = [this.#collected, this.#tombstone, undefined]
    this.#enter(0, flight)
  }

  /** Runs plain steps, again if they throw and retries allow. */
  #attempt(flight: Flight, work: () => void): void {
    for (let { retries } = this.#parts; ; retries--) {
      try {
        this.#collected = []
        return work()
      } catch (error) {
        this.#collected = []
        if (retries <= 0) return this.#fail(flight, error)
      }
    }
  }

  #enter(index: number, flight: Flight): void {
    const { gate, queue } = this.#posts[index] as Post
    if (!flight.live) flight.items = []
    queue.push(flight)
    gate.enter(flight)
  }

  /** With `pressed`, no more records will come before some have left. */
  async #advance(pressed: boolean, signal: AbortSignal): Promise<boolean> {
    const deadline = performance.now() + SLICE
    let moved = false
    let starved = pressed
    for (const [index, post] of this.#posts.entries()) {
      if (await this.#release(index, deadline, signal)) moved = true
      const clearAhead = this.#posts.slice(index + 1).every(({ queue }) => queue.size === 0)
      post.gate.pump(performance.now(), { pressed: starved, clearAhead: clearAhead && !isReady(post.queue.at(0)) })
      // A mapBatch waits for the way ahead to clear, so what follows it cannot wait for more.
      starved = post.gate instanceof BatchGate ? !isReady(post.queue.at(0)) : starved && post.queue.size === 0
    }
    return moved
  }

  /** Takes the records that have their answers through the plain steps after a gate. */
  async #release(index: number, deadline: number, signal: AbortSignal): Promise<boolean> {
    const { queue, after } = this.#posts[index] as Post
    const isLast = index === this.#posts.length - 1
    const { outlet } = this.#leg
    let count = 0
    for (let flight; isReady((flight = queue.at(0)));) {
      if (flight.items.length > 0 && ((isLast && outlet.full) || (count > 0 && performance.now() >= deadline))) break
      if (isLast) {
        while (flight.live && !this.#write(flight, after)) await this.#prepare(flight, signal)
        if (flight.failure && !flight.cancelled) await this.#reject(flight, flight.failure)
        this.#finish(flight)
      } else {
        this.#pass(flight, after)
        this.#enter(index + 1, flight)
      }
      queue.shift()
      count++
    }
    return count > 0
  }

  #pass(flight: Flight, after: Continuation): void {
    if (!flight.live) return
    this.#runSteps(flight, () => {
      for (const { value, record } of flight.items) after(value, record)
    })
    flight.items = this.#collected
  }

  /** False if the outlet has to be prepared first. */
  #write(flight: Flight, after: Continuation): boolean {
    const { outlet } = this.#leg
    let written = true
    this.#runSteps(flight, () => {
      outlet.clear()
      if (flight.tombstone) outlet.addTombstone(flight.tombstone)
      for (const { value, record } of flight.items) after(value, record)
      written = outlet.write(flight.record, Date.now())
    })
    return written
  }

  async #prepare(flight: Flight, signal: AbortSignal): Promise<void> {
    const { outlet } = this.#leg
    await outlet.prepare(signal)
    try {
      // With the outputs as they are, so that the code does not run twice for it.
      if (flight.live && outlet.write(flight.record, Date.now())) [flight.items, flight.tombstone] = [[], undefined]
    } catch (error) {
      this.#fail(flight, error)
    }
  }

  #runSteps(flight: Flight, work: () => void): void {
    const { progress } = this.#parts
    progress.enter(flight.strand)
    progress.at(flight.record.offset)
    this.#attempt(flight, work)
    progress.leave()
  }

  #fail(flight: Flight, error: unknown): void {
    if (!flight.live) return
    flight.failure = { error, verdict: verdictOn(this.#parts, flight.strand, flight.record, error) }
    // No call is made for the records behind one that is sure to stay halted.
    const { halts, mayRecover } = flight.failure.verdict
    if (halts && !mayRecover) this.#cancelAfter(flight)
    for (const other of flight.bound ?? []) this.#fail(other, error)
  }

  async #reject(flight: Flight, { error, verdict }: NonNullable<Flight['failure']>): Promise<void> {
    if (await reject(this.#parts, flight.strand, flight.record, error, verdict)) return
    this.#cancelAfter(flight)
    this.#cancel([flight])
  }

  #finish(flight: Flight): void {
    if (!this.#remove(flight)) return
    this.#leg.passed?.(flight.strand, flight.record)
    this.#leg.tally.recordsIn++
  }

  #cancelAfter({ strand, record: { offset } }: Flight): void {
    strand.stopBefore(offset + 1)
    this.#cancel([...this.#flights].filter((other) => other.strand === strand && other.record.offset > offset))
  }

  /** Newest first, which is the order in which changes to state can be taken back. */
  #cancel(flights: Flight[]): void {
    for (const flight of flights.toReversed()) {
      flight.cancelled = true
      flight.strand.stopBefore(flight.record.offset)
      this.#undo(flight)
      this.#remove(flight)
    }
  }

  #undo(flight: Flight): void {
    flight.undo?.()
    flight.undo = undefined
  }

  #remove(flight: Flight): boolean {
    if (!this.#flights.delete(flight)) return false
    this.#bytes -= flight.record.end - flight.record.tailStart
    return true
  }
}

const gateFor = (step: AsyncStep, parts: RunnerParts, events: GateEvents): Gate =>
  step.kind === 'mapAsync' ? new AsyncGate(step, parts, events) : new BatchGate(step, parts, events)

const isReady = (flight: Flight | undefined): flight is Flight => !!flight && (flight.waiting === 0 || !flight.live)
