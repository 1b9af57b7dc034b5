import type { PlainStep, UserFunction } from '../topology/plan.ts'
import type { FlowingRecord } from '../record/flowing-record.ts'
import { encodeValue } from '../formats/values.ts'

/** Takes a value through the rest of the chain. */
export type Continuation = (value: unknown, record: FlowingRecord) => void

export interface Printer {
  /** Counts up with each batch. */
  batch: number
  print(value: unknown): void
}

export const printerTo = (printLine: (line: string) => void): Printer => ({
  batch: 0,
  print: (value) => printLine(String(value === undefined ? value : encodeValue(value))),
})

/** A step gave a promise. Why that promise is rejected, if it is, says more than this does. */
export class PromiseReturned extends TypeError {
  rejection: { reason: unknown } | undefined

  constructor(call: string, promise: Promise<unknown>) {
    super(`${call} gave a promise, and must give its result at once; mapAsync() can wait for one`)
    promise.catch((reason: unknown) => (this.rejection = { reason }))
  }
}

export function settled<T>(result: T | Promise<unknown>, call: string): T {
  if (result instanceof Promise) throw new PromiseReturned(call, result)
  return result
}

/** Each step is a closure that calls the next, so a record passes the whole chain with no list or promise between. */
export const linkAll = (steps: PlainStep[], end: Continuation, printer: Printer): Continuation =>
  steps.reduceRight((next, step) => link(step, next, printer), end)

function link(step: PlainStep, next: Continuation, printer: Printer): Continuation {
  if (step.kind === 'to') return (value, record) => next(value, record.withTarget(step.topic))
  if (step.kind === 'print') return printing(step.count, next, printer)
  const { fn } = step
  switch (step.kind) {
    case 'map':
      return (value, record) => next(settled(fn(value, record), 'map()'), record)
    case 'filter':
      return (value, record) => {
        if (settled(fn(value, record), 'filter()')) next(value, record)
      }
    case 'flatMap':
      return flattening(fn, next)
    case 'keyBy':
      return (value, record) => next(value, record.withKey(settled(fn(value, record), 'keyBy()')))
    case 'withHeaders':
      return (value, record) => next(value, record.withHeaders(settled(fn(value, record), 'withHeaders()')))
    case 'route':
      return (value, record) => next(value, record.withTarget(settled(fn(value, record), 'to()')))
  }
}

/** Strings and bytes can be iterated too, but one output for each character is never what was meant. */
export const isIterable = (value: unknown): value is Iterable<unknown> =>
  Array.isArray(value) ||
  (typeof value === 'object' && value !== null && Symbol.iterator in value && !ArrayBuffer.isView(value))

function flattening(fn: UserFunction, next: Continuation): Continuation {
  return (value, record) => {
    const items = settled(fn(value, record), 'flatMap()')
    if (!isIterable(items)) {
      throw new TypeError('the function given to flatMap() must return an array or another iterable')
    }
    for (const item of items) next(settled(item, 'flatMap()'), record)
  }
}

function printing(count: number, next: Continuation, printer: Printer): Continuation {
  let batch = -1
  let printed = 0
  return (value, record) => {
    if (batch !== printer.batch) [batch, printed] = [printer.batch, 0]
    if (printed++ < count) printer.print(value)
    next(value, record)
  }
}
