/**
 * What the drawn jobs work on. Each input record holds one unit, and steps copy units, drop them or put them together
 * in one value. So whatever the job, its output says exactly which records went into it, and how often.
 */
export interface Unit {
  /** The input record's number, and a letter for each step that has copied it, as in `17ab`. */
  id: string
  /** The input record's timestamp. */
  time: number
  /** The number of the release that read the input record. */
  release?: number
  /** Places that only one unit may have, such as the fifth of a key's running count, each with who took it. */
  claims?: Record<string, string>
}

export type Value = Unit[]

const KEYS = 7

export const numberOf = (id: string): number => Number.parseInt(id, 10)

export const keyOf = (id: string): string => `key-${numberOf(id) % KEYS}`

/** The id that a unit had when it had been copied so many times. */
export const ancestorOf = (id: string, copies: number): string => id.slice(0, String(numberOf(id)).length + copies)

/** The unit's id at each step, from the input record's on. */
export const ancestorsOf = (id: string): string[] =>
  Array.from({ length: id.length - String(numberOf(id)).length + 1 }, (_, copies) => ancestorOf(id, copies))
