import type { PlainStep, UserFunction } from '../contracts/topology.ts'
import type { FlowingRecord } from '../record/flowing-record.ts'
import { encodeValue } from '../formats/values.ts'
import { notPromise } from '../support/errors.ts'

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

/** Each step is a closure that calls the next, so a record passes the whole chain with no list or promise between. */
export const linkAll = (steps: PlainStep[], end: Continuation, printer: Printer): Continuation =>
  steps.reduceRight((next, step) => link(step, next, printer), end)

function link(step: PlainStep, next: Continuation, printer: Printer): Continuation {
  if (step.kind === 'to') return (value, record) => next(value, record.withTarget(step.topic))
  if (step.kind === 'print') return printing(step.count, next, printer)
  const { fn } = step
  switch (step.kind) {
    case 'map':
      return (value, record) => next(notPromise(fn(value, record), 'map()'), record)
    case 'filter':
      return (value, record) => {
        if (notPromise(fn(value, record), 'filter()')) next(value, record)
      }
    case 'flatMap':
      return flattening(fn, next)
    case 'keyBy':
      return (value, record) => next(value, record.withKey(notPromise(fn(value, record), 'keyBy()')))
    case 'withHeaders':
      return (value, record) => next(value, record.withHeaders(notPromise(fn(value, record), 'withHeaders()')))
    case 'route':
      return (value, record) => next(value, record.withTarget(notPromise(fn(value, record), 'to()')))
  }
}

/** Strings and bytes can be iterated too, but one output for each character is never what was meant. */
export const isIterable = (value: unknown): value is Iterable<unknown> =>
  Array.isArray(value) ||
  (typeof value === 'object' && value !== null && Symbol.iterator in value && !ArrayBuffer.isView(value))

function flattening(fn: UserFunction, next: Continuation): Continuation {
  return (value, record) => {
    const items = notPromise(fn(value, record), 'flatMap()')
    if (!isIterable(items)) {
      throw new TypeError('the function given to flatMap() must return an array or another iterable')
    }
    for (const item of items) next(notPromise(item, 'flatMap()'), record)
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
