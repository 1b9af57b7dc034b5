import type { BatchInfo } from '../../contracts/job-api.ts'
import type { MapBatchStep } from '../../contracts/topology.ts'
import { isIterable } from '../../steps/local-steps.ts'
import { Fifo } from '../../support/fifo.ts'
import { Outage, pauseAfter } from './call-retries.ts'
import { CallTimeout } from './call-timeout.ts'
import { asPromise, timedOut } from './in-flight.ts'
import type { AsyncCaller, CallerContext, InFlightRecord, Item, QueueState } from './in-flight.ts'
import { ItemList } from './item-list.ts'
import { pair } from './pairing.ts'

/** The records of one call. Only a record with more values than a call takes needs several, and it is then alone. */
interface BatchCall {
  records: InFlightRecord[]
  items: Item[]
  /** The record of each item. */
  owners: InFlightRecord[]
  /** How many of the items have had their answer. */
  done: number
  results: Item[]
  /** Left out between two calls for one record. */
  began?: number
}

/** `mapBatch`: one call at a time, on the values of many records. */
export class MapBatchCaller implements AsyncCaller {
  readonly capacity: number
  readonly #step: MapBatchStep
  readonly #context: CallerContext
  readonly #timeout: CallTimeout
  readonly #outage: Outage
  /** With the number of values that each came with. */
  readonly #queue = new Fifo<{ record: InFlightRecord; values: number }>()
  #values = 0
  /** The most records with values in a call. It is halved after a failure, until the record that fails is alone. */
  #limit = Infinity
  #retried = 0
  #pauses = 0
  /** When the call that has failed is to be repeated. */
  #resumeAt: number | undefined
  #call: BatchCall | undefined

  constructor(step: MapBatchStep, context: CallerContext) {
    this.capacity = Math.max(2 * step.size, 1000)
    this.#step = step
    this.#context = context
    this.#timeout = new CallTimeout(context.options)
    this.#outage = new Outage(step, context.options.problems)
  }

  get wakeAt(): number {
    return this.#call ? this.#timeout.nextCheck : (this.#resumeAt ?? Infinity)
  }

  enter(record: InFlightRecord): void {
    record.waiting = 1
    this.#values += record.items.length
    this.#queue.push({ record, values: record.items.length })
  }

  startCalls(now: number, { backedUp, clearAhead }: QueueState): void {
    this.#timeout.tick(now)
    const call = this.#call
    if (call?.began !== undefined && this.#timeout.hasRunOut(call.began)) this.#timedOut(call)
    if (!this.#call && this.#isDue(now, backedUp)) {
      this.#resumeAt = undefined
      // Start no call while later steps still hold records. If one of those halts its partition, the records behind it
      // are cancelled, and they cannot be taken out of a running call.
      if (clearAhead) this.#call = this.#gather()
    }
    if (this.#call && this.#call.began === undefined) this.#start(this.#call)
  }

  #isDue(now: number, backedUp: boolean): boolean {
    if (this.#resumeAt !== undefined) return now >= this.#resumeAt
    const { size } = this.#queue
    return this.#values >= this.#step.size || size >= this.#limit || (backedUp && size > 0)
  }

  #gather(): BatchCall {
    const call: BatchCall = { records: [], items: [], owners: [], done: 0, results: [] }
    // Records with no values always go along. They may have been merged into the last one, and must finish with it.
    for (let record, count = 0; (record = this.#queue.at(call.records.length)?.record);) {
      const items = record.live ? record.items : []
      const isFull = count >= this.#limit || call.items.length + items.length > this.#step.size
      if (items.length > 0 && count++ > 0 && isFull) break
      call.records.push(record)
      for (const item of items) {
        call.items.push(item)
        call.owners.push(record)
      }
      // A halt cancels the later records of its partition. In this call, they could not be told from other partitions'.
      if (record.failure?.decision.halt && !record.cancelled) break
    }
    return call
  }

  #start(call: BatchCall): void {
    const first = call.owners[0]
    if (!first) return this.#release(call)
    const { running } = this.#context
    const items = call.items.slice(call.done, call.done + this.#step.size)
    const values = items.map(({ value }) => value)
    call.began = performance.now()
    running.enter(first.input)
    running.at(first.record.offset)
    asPromise(() => this.#step.fn(values, this.#describe(call)))
      .then((answer) => {
        if (!isIterable(answer)) throw new TypeError('the function given to mapBatch() must return an array')
        if (this.#call === call) this.#answered(call, items, ItemList.valuesOf(answer))
      })
      .catch((error: unknown) => {
        if (this.#call === call) this.#rejected(call, error)
      })
    running.leave()
  }

  #describe({ records }: BatchCall): BatchInfo {
    const byTask = Map.groupBy(
      records.filter(({ cancelled }) => !cancelled),
      ({ input }) => input,
    )
    const ranges = [...byTask].map(([input, own]) =>
      input.rangeOf((own[0] as InFlightRecord).record, (own.at(-1) as InFlightRecord).record),
    )
    return { time: this.#context.options.batchTime(), ranges }
  }

  #answered(call: BatchCall, items: Item[], values: unknown[]): void {
    const { outputs, sources } = pair(items, values)
    call.done += items.length
    call.began = undefined
    for (const output of outputs) call.results.push(output)
    if (call.done < call.items.length) return this.#context.answered()
    this.#release(call)
    const owners = [...new Set(call.owners)]
    const [first, ...others] = owners.filter(({ live }) => live)
    for (const record of owners) record.items = []
    if (sources && owners.length > 1)
      outputs.forEach((item, index) => call.owners[sources[index] ?? 0]?.items.push(item))
    else if (first) [first.items, first.merged] = [call.results, [...(first.merged ?? []), ...others]]
    this.#limit *= 2
  }

  #rejected(call: BatchCall, error: unknown): void {
    if (this.#outage.covers(error)) return this.#pause()
    if (call.owners[0] === call.owners.at(-1)) {
      return this.#retried++ < this.#context.retries ? this.#pause() : this.#fail(call, error)
    }
    this.#limit = Math.ceil(new Set(call.owners).size / 2)
    this.#call = undefined
    this.#context.answered()
  }

  /** It is not split or retried, since each further try could take the whole of `batch.timeout` again. */
  #timedOut(call: BatchCall): void {
    const error = timedOut('mapBatch()')
    if (this.#outage.covers(error)) this.#pause()
    else this.#fail(call, error)
  }

  #pause(): void {
    this.#resumeAt = performance.now() + pauseAfter(this.#pauses++)
    this.#call = undefined
    this.#context.answered()
  }

  #fail(call: BatchCall, error: unknown): void {
    this.#release(call)
    for (const record of new Set(call.owners)) this.#context.failed(record, error)
  }

  #release({ records }: BatchCall): void {
    for (const record of records) {
      this.#values -= this.#queue.shift()?.values ?? 0
      record.waiting = 0
    }
    this.#call = undefined
    this.#retried = this.#pauses = 0
    this.#outage.end()
    this.#context.answered()
  }
}
