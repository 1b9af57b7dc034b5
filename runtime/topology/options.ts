import { DURATION_PATTERN, milliseconds } from '../../api/units.ts'
import type { WindowStep } from '../contracts/topology.ts'

const MAX_OVERLAP = 1000

export function optionsOf<Name extends string>(
  call: string,
  given: unknown = {},
  ...names: Name[]
): Partial<Record<Name, unknown>> {
  if (typeof given !== 'object' || given === null) throw new TypeError(`${call}() takes its options as an object`)
  const unknown = Object.keys(given).find((name) => !(names as string[]).includes(name))
  if (unknown !== undefined) throw new TypeError(`${call}() has no option ${unknown}; it has ${names.join(', ')}`)
  return given
}

export function wholeNumber(what: string, value: unknown, most: number): number {
  if (typeof value === 'number' && Number.isInteger(value) && value >= 1 && value <= most) return value
  throw new TypeError(`${what} must be a whole number from 1 to ${most}`)
}

/** The function of the option `retry: { when }`, if that is given. */
export function outageTest(retry: unknown): ((error: unknown) => unknown) | undefined {
  if (retry === undefined) return undefined
  const { when, ...rest } = Object(retry) as { when?: unknown }
  if (typeof when === 'function' && Object.keys(rest).length === 0) return when as (error: unknown) => unknown
  throw new TypeError('retry takes only when, a function that says whether an error is an outage')
}

function lengthOf(name: string, value: unknown, least: number): number {
  const length = typeof value === 'string' && DURATION_PATTERN.test(value) ? milliseconds(value) : value
  if (typeof length === 'number' && Number.isSafeInteger(length) && length >= least) return length
  throw new TypeError(`the ${name} of a window must be a duration such as '30s', or ${least} or more milliseconds`)
}

export function windowOptions(given: unknown): Omit<WindowStep, 'kind' | 'fn'> {
  const options = optionsOf('window', given, 'size', 'slide', 'grace', 'idleAfter')
  const size = lengthOf('size', options.size, 1)
  const slide = lengthOf('slide', options.slide ?? size, 1)
  if (slide > size) throw new TypeError('the slide of a window cannot pass its size, or records would fall between')
  if (size / slide > MAX_OVERLAP) throw new TypeError(`the size of a window may be at most ${MAX_OVERLAP} slides`)
  const [grace, idleAfter] = [
    lengthOf('grace', options.grace ?? 0, 0),
    lengthOf('idleAfter', options.idleAfter ?? '5s', 0),
  ]
  return { size, slide, grace, idleAfter }
}
