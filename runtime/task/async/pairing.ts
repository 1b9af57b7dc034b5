import type { Item } from './in-flight.ts'

const isObject = (value: unknown): value is object => typeof value === 'object' && value !== null

/**
 * Finds the record, and so the key and headers, for each value that `mapBatch` gave. `sources` has the index of each
 * output's input, and is left out if the outputs cannot be told apart by input, in order.
 */
export function pair(inputs: Item[], values: unknown[]): { outputs: Item[]; sources?: number[] } {
  let places: Map<unknown, number> | undefined
  const placeOf = (value: unknown): number | undefined => {
    if (!isObject(value)) return undefined
    return (places ??= new Map(inputs.map((input, index) => [input.value, index]))).get(value)
  }
  const inPlace =
    values.length === inputs.length &&
    values.every((value, index) => value === inputs[index]?.value || placeOf(value) === undefined)
  const sources = inPlace ? [...values.keys()] : subsequence(inputs, values)
  const bare = (inputs[0] as Item).record.withKey(null).withHeaders([])
  const outputs = values.map((value, index) => ({
    value,
    record: inputs[sources?.[index] ?? placeOf(value) ?? -1]?.record ?? bare,
  }))
  return { outputs, sources }
}

/** Where the values stand among the inputs, if they are what a filter would leave. */
function subsequence(inputs: Item[], values: unknown[]): number[] | undefined {
  const sources: number[] = []
  inputs.forEach(({ value }, index) => {
    if (sources.length < values.length && Object.is(value, values[sources.length])) sources.push(index)
  })
  return sources.length === values.length ? sources : undefined
}
