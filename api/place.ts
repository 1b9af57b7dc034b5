import * as z from 'zod'
import { withRules, type Rule } from './rules.ts'

/** The fields that go with `at: Timestamp` and `at: Offsets`. */
export const placeDetails = {
  timestamp: z
    .union([
      z.int().min(0),
      z
        .string()
        .max(40)
        .regex(
          /^[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]+)?(Z|[+-][0-9]{2}:[0-9]{2})$/,
          'must be a time with its zone, such as 2026-03-01T08:00:00Z, or milliseconds since the epoch',
        ),
    ])
    .optional()
    .describe('For Timestamp: a time such as 2026-03-01T08:00:00Z, or milliseconds since the epoch.'),
  offsets: z
    .record(z.string(), z.record(z.string(), z.int().min(0)))
    .optional()
    .describe('For Offsets: the next offset to read, by topic and partition, as in {orders: {"0": 120}}.'),
}

/** A place in the input, as a start or a reset names it. */
export interface Place {
  at: 'Earliest' | 'Latest' | 'Timestamp' | 'Offsets' | 'None' | 'PreviousCheckpoint'
  timestamp?: string | number
  offsets?: Record<string, Record<string, number>>
}

export const epochMilliseconds = (timestamp: string | number): number => new Date(timestamp).getTime()

const goesWith = (at: Place['at'], field: 'timestamp' | 'offsets'): Rule<Place> => ({
  cel: `(self.at == '${at}') == has(self.${field})`,
  holds: (place) => (place.at === at) === (place[field] !== undefined),
  field,
  message: `must be set when at is ${at}, and only then`,
})

/** JavaScript would read the 30th of February as a day in March. */
function isOnTheCalendar(timestamp: Place['timestamp']): boolean {
  if (timestamp === undefined) return true
  if (typeof timestamp === 'string' && !z.iso.datetime({ offset: true }).safeParse(timestamp).success) return false
  return epochMilliseconds(timestamp) >= 0
}

export function withPlaceRules<S extends z.ZodType<Place>>(schema: S): S {
  return withRules(schema, goesWith('Timestamp', 'timestamp'), goesWith('Offsets', 'offsets'), {
    cel: "!has(self.timestamp) || type(self.timestamp) == int || timestamp(self.timestamp) >= timestamp('1970-01-01T00:00:00Z')",
    holds: ({ timestamp }) => isOnTheCalendar(timestamp),
    field: 'timestamp',
    message: 'must be a time on the calendar, from 1970 on',
  })
}
