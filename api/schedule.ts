import * as z from 'zod'
import { withRules, type Rule } from './rules.ts'

/** A list of values, ranges and steps, as Kubernetes' CronJob reads one field. */
function field(value: string): string {
  const item = `([*?]|(${value})(-(${value}))?)(/[1-9][0-9]?)?`
  return `${item}(,${item})*`
}

const FIELDS = [
  '[0-5]?[0-9]',
  '[01]?[0-9]|2[0-3]',
  '0?[1-9]|[12][0-9]|3[01]',
  '0?[1-9]|1[0-2]|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec',
  '[0-6]|sun|mon|tue|wed|thu|fri|sat',
]
const CRON_LINE = `^(${FIELDS.map(field).join(' +')}|@(yearly|annually|monthly|weekly|daily|midnight|hourly))$`
const NO_SUCH_DAY = '^[^ ]+ +[^ ]+ +(3[01] +(0?2|feb)|31 +(0?[469]|11|apr|jun|sep|nov)) +[*?]$'
const DAYS = ['sun', 'mon', 'tue', 'wed', 'thu', 'fri', 'sat']
const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec']

/** Each name with every name before it, as in `sat-(sun|mon|…)`. */
const backwards = (names: string[]) =>
  names.slice(1).map((name, index) => `${name}-(${names.slice(0, index + 1).join('|')})`)
const BACKWARD_NAMES = [...backwards(DAYS), ...backwards(MONTHS)].join('|')

const matching = (pattern: string, wanted: boolean, message: string): Rule<string> => ({
  cel: `${wanted ? '' : '!'}self.matches('(?i)${pattern}')`,
  holds: (line) => new RegExp(pattern, 'i').test(line) === wanted,
  message,
})

export const schedule: z.ZodString = withRules(
  z.string().max(128),
  matching(
    CRON_LINE,
    true,
    'must be minute, hour, day, month and weekday (0 to 6), such as "30 2 * * *", or a name such as @daily',
  ),
  matching(NO_SUCH_DAY, false, 'names a day that never comes'),
  matching(BACKWARD_NAMES, false, 'has a range that ends before it begins; the week begins on Sunday'),
  {
    cel: "self.findAll('[0-9]{1,2}-[0-9]{1,2}').all(range, int(range.split('-', 2)[0]) <= int(range.split('-', 2)[1]))",
    holds: (line) => [...line.matchAll(/([0-9]+)-([0-9]+)/g)].every(([, from, to]) => Number(from) <= Number(to)),
    message: 'has a range that ends before it begins',
  },
)

function isZone(timeZone: string): boolean {
  try {
    const known = new Intl.DateTimeFormat('en', { timeZone }).resolvedOptions().timeZone
    // Intl forgives a wrong case, and Kubernetes does not.
    return known === timeZone || known.toLowerCase() !== timeZone.toLowerCase()
  } catch {
    return false
  }
}

const ZONE_ADVICE = 'must be the name of a time zone, such as Europe/Berlin'

export const timeZone: z.ZodString = withRules(
  z
    .string()
    .max(64)
    .regex(/^[A-Z][-+_A-Za-z0-9/]*$/, ZONE_ADVICE),
  // Asking for the hour in an unknown zone is an error, which fails the rule.
  { cel: "self != 'Local' && timestamp(0).getHours(self) >= 0", holds: isZone, message: ZONE_ADVICE },
)
