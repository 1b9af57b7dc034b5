import * as z from 'zod'
import { DURATION_PATTERN, milliseconds } from './units.ts'

/** One entry of a CRD's `x-kubernetes-validations`. */
export interface CelRule {
  rule: string
  message: string
  fieldPath?: string
}

/** A condition on a value, stated twice: in CEL for the API server, and as a function for everyone else. */
export interface Rule<T> {
  cel: string
  /** Left out where only a cluster can break the rule, as with a change to an immutable field. */
  holds?: (value: T) => boolean
  message: string
  /** The field to blame, below the value: `kafka.group`. */
  field?: string
}

/** Adds rules to a schema. The CEL halves travel in its metadata, from where they reach the CRD. */
export function withRules<S extends z.ZodType>(schema: S, ...rules: Rule<z.output<S>>[]): S {
  const checked = rules.reduce(
    (current, { holds, message, field }) =>
      holds
        ? current.refine(holds, { error: message, path: field?.split('.'), when: ({ issues }) => issues.length === 0 })
        : current,
    schema,
  )
  const validations = rules.map(({ cel, message, field }): CelRule => ({
    rule: cel,
    message,
    ...(field && { fieldPath: `.${field}` }),
  }))
  return checked.meta({ 'x-kubernetes-validations': validations })
}

/** At most one, or exactly one, of an object's fields may be set. */
export function oneOf<T extends object>(amount: 'exactly' | 'at most', fields: (keyof T & string)[]): Rule<T> {
  const count = fields.map((field) => `(has(self.${field}) ? 1 : 0)`).join(' + ')
  return {
    cel: `${count} ${amount === 'exactly' ? '==' : '<='} 1`,
    holds: (value) => {
      const set = fields.filter((field) => value[field] !== undefined).length
      return set === 1 || (set === 0 && amount === 'at most')
    },
    message: `set ${amount} one of ${fields.join(', ')}`,
  }
}

/** A duration between two bounds, both allowed. */
export function duration(least: string, most: string): z.ZodString {
  const text = z.string().max(32).regex(DURATION_PATTERN, 'must be a duration such as 500ms, 30s or 1h30m')
  return withRules(text, {
    cel: `duration(self) >= duration('${least}') && duration(self) <= duration('${most}')`,
    holds: (value) => milliseconds(value) >= milliseconds(least) && milliseconds(value) <= milliseconds(most),
    message: `must be between ${least} and ${most}`,
  })
}
