import type { MapBatchStep } from '../../topology/plan.ts'
import { isIterable } from '../../steps/local-steps.ts'
import type { BatchInfo } from '../../contracts/job-api.ts'
import { Fifo } from '../../support/fifo.ts'
import { asPromise, timedOut, type Flight, type Gate, type GateEvents, type Item, type Traffic } from './in-flight.ts'
import { pair } from './pairing.ts'
import { Patience } from './call-timeout.ts'
import type { RunnerParts } from '../runner.ts'

/** The records of one call. Only a record with more values than a call takes needs several, and is then alone. */
interface Load {
  flights: Flight[]
  items: Item[]
  /** For each item. */
  owners: Flight[]
  /** How many of the items have had their answer. */
  done: number
  results: Item[]
  /** Left out between calls. */
  began?: number
}

/** `mapBatch`: one call at a time, on the values of many records. */
export class BatchGate implements Gate {
  readonly capacity: number
  readonly #step: MapBatchStep
  readonly #parts: RunnerParts
  readonly #events: GateEvents
  readonly #patience: Patience
  /** With the number of values that each came with. */
  readonly #queue = new Fifo<{ flight: Flight; values: number }>()
  #values = 0
  /** The most records in a call. It is halved after a failure, until the record that fails is alone. */
  #limit = Infinity
  #failures = 0
  #load: Load | undefined

  constructor(step: MapBatchStep, parts: RunnerParts, events: GateEvents) {
    this.capacity = Math.max(2 * step.size, 1000)
    this.#step = step
    this.#parts = parts
    this.#events = events
    this.#patience = new Patience(parts)
  }

  get wakeAt(): number {
    return this.#load ? this.#patience.nextLook : Infinity
  }

  enter(flight: Flight): void {
    flight.waiting = 1
    this.#values += flight.items.length
    this.#queue.push({ flight, values: flight.items.length })
  }

  pump(now: number, { pressed, clearAhead }: Traffic): void {
    this.#patience.look(now)
    const load = this.#load
    if (load?.began !== undefined && this.#patience.hasRunOut(load.began)) this.#fail(load, timedOut('mapBatch()'))
    // A halt further on takes later records back. They must not be in a call by then, mixed with others.
    const due = this.#values >= this.#step.size || this.#queue.size >= this.#limit || (pressed && this.#queue.size > 0)
    if (!this.#load && due && clearAhead) this.#load = this.#gather()
    if (this.#load && this.#load.began === undefined) this.#call(this.#load)
  }

  #gather(): Load {
    const load: Load = { flights: [], items: [], owners: [], done: 0, results: [] }
    for (let flight; load.flights.length < this.#limit && (flight = this.#queue.at(load.flights.length)?.flight);) {
      const items = flight.live ? flight.items : []
      if (load.items.length > 0 && items.length > 0 && load.items.length + items.length > this.#step.size) break
      load.flights.push(flight)
      for (const item of items) {
        load.items.push(item)
        load.owners.push(flight)
      }
      // A halt cancels the later records of its partition. In this call, they could not be told from other partitions'.
      if (flight.failure?.verdict.halts && !flight.cancelled) break
    }
    return load
  }

  #call(load: Load): void {
    const first = load.owners[0]
    if (!first) return this.#release(load)
    const { progress } = this.#parts
    const items = load.items.slice(load.done, load.done + this.#step.size)
    const values = items.map(({ value }) => value)
    load.began = performance.now()
    progress.enter(first.strand)
    progress.at(first.record.offset)
    asPromise(() => this.#step.fn(values, this.#describe(load)))
      .then((answer) => {
        if (!isIterable(answer)) throw new TypeError('the function given to mapBatch() must return an array')
        if (this.#load === load) this.#answered(load, items, [...answer])
      })
      .catch((error: unknown) => {
        if (this.#load === load) this.#rejected(load, error)
      })
    progress.leave()
  }

  #describe({ flights }: Load): BatchInfo {
    const byStrand = Map.groupBy(
      flights.filter(({ cancelled }) => !cancelled),
      ({ strand }) => strand,
    )
    const ranges = [...byStrand].map(([strand, own]) =>
      strand.rangeOf(own[0]?.record.offset ?? 0, (own.at(-1)?.record.offset ?? 0) + 1),
    )
    return { time: this.#parts.batchTime(), ranges }
  }

  #answered(load: Load, items: Item[], values: unknown[]): void {
    const { outputs, sources } = pair(items, values)
    load.done += items.length
    load.began = undefined
    for (const output of outputs) load.results.push(output)
    if (load.done < load.items.length) return this.#events.answered()
    this.#release(load)
    const owners = [...new Set(load.owners)]
    const [first, ...others] = owners.filter(({ live }) => live)
    for (const flight of owners) flight.items = []
    if (sources && owners.length > 1)
      outputs.forEach((item, index) => load.owners[sources[index] ?? 0]?.items.push(item))
    else if (first) [first.items, first.bound] = [load.results, [...(first.bound ?? []), ...others]]
    this.#limit *= 2
  }

  #rejected(load: Load, error: unknown): void {
    if (load.owners[0] !== load.owners.at(-1)) this.#limit = Math.ceil(load.flights.length / 2)
    else if (this.#failures++ >= this.#parts.retries) return this.#fail(load, error)
    this.#load = undefined
    this.#events.answered()
  }

  #fail(load: Load, error: unknown): void {
    this.#release(load)
    for (const flight of new Set(load.owners)) this.#events.failed(flight, error)
  }

  #release({ flights }: Load): void {
    for (const flight of flights) {
      this.#values -= this.#queue.shift()?.values ?? 0
      flight.waiting = 0
    }
    this.#load = undefined
    this.#failures = 0
    this.#events.answered()
  }
}
