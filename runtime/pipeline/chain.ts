import type { StandardSchemaV1 } from '@standard-schema/spec'
import { topicName } from '../../api/names.ts'
import type { JobContext, JobDefinition, StepFunction } from './types.ts'

export type Decoder = { kind: 'bytes' | 'text' } | { kind: 'json'; schema?: StandardSchemaV1 }

export type UserFunction = StepFunction<unknown, unknown>

export type Step =
  | { kind: 'map' | 'filter' | 'flatMap' | 'keyBy' | 'withHeaders' | 'route'; fn: UserFunction }
  | { kind: 'to'; topic: string }
  | { kind: 'print'; count: number }

/** What a job's code has asked for, as data. */
export interface Plan {
  decoder: Decoder
  steps: Step[]
}

/** Stands behind `SourceStream` and `Stream`. Job code is not type-checked, so every argument is checked here. */
class Chain {
  readonly decoder: Decoder | undefined
  readonly steps: Step[]

  constructor(decoder?: Decoder, steps: Step[] = []) {
    this.decoder = decoder
    this.steps = steps
  }

  json(schema?: Partial<StandardSchemaV1> | null): Chain {
    if (schema !== undefined && !schema?.['~standard']) {
      throw new TypeError('json() takes nothing, or a Standard Schema such as one of zod')
    }
    return this.#decode({ kind: 'json', schema: schema as StandardSchemaV1 | undefined })
  }

  text(): Chain {
    return this.#decode({ kind: 'text' })
  }

  bytes(): Chain {
    return this.#decode({ kind: 'bytes' })
  }

  map(fn: unknown): Chain {
    return this.#then({ kind: 'map', fn: callable('map', fn) })
  }

  filter(fn: unknown): Chain {
    return this.#then({ kind: 'filter', fn: callable('filter', fn) })
  }

  flatMap(fn: unknown): Chain {
    return this.#then({ kind: 'flatMap', fn: callable('flatMap', fn) })
  }

  keyBy(fn: unknown): Chain {
    return this.#then({ kind: 'keyBy', fn: callable('keyBy', fn) })
  }

  withHeaders(fn: unknown): Chain {
    return this.#then({ kind: 'withHeaders', fn: callable('withHeaders', fn) })
  }

  to(topic: unknown): Chain {
    if (typeof topic === 'function') return this.#then({ kind: 'route', fn: callable('to', topic) })
    const name = topicName.safeParse(topic)
    if (!name.success) throw new TypeError('to() takes the name of a topic, or a function that gives one')
    return this.#then({ kind: 'to', topic: name.data })
  }

  print(count: unknown = 10): Chain {
    if (typeof count !== 'number' || !(count >= 0)) throw new TypeError('print() takes a number of values')
    return this.#then({ kind: 'print', count })
  }

  #decode(decoder: Decoder): Chain {
    if (this.decoder || this.steps.length > 0)
      throw new TypeError(`${decoder.kind}() must be the first call on the stream`)
    return new Chain(decoder)
  }

  #then(step: Step): Chain {
    return new Chain(this.decoder, [...this.steps, step])
  }
}

function callable(call: string, fn: unknown): UserFunction {
  if (typeof fn !== 'function') throw new TypeError(`${call}() takes a function`)
  return fn as UserFunction
}

export const PASS_THROUGH: Plan = { decoder: { kind: 'bytes' }, steps: [] }

/** Runs the function that was given to `defineJob`. */
export function planOf(definition: unknown, context: JobContext): Plan {
  const build = (definition as Partial<JobDefinition> | null | undefined)?.weirJob
  if (typeof build !== 'function') throw new TypeError('the default export must be defineJob((stream) => …)')
  const result: unknown = build(new Chain(), context)
  if (result instanceof Promise) {
    result.catch(() => undefined)
    throw new TypeError('the function given to defineJob cannot be async; use await at the top of the module')
  }
  if (!(result instanceof Chain)) throw new TypeError('the function given to defineJob must return a stream')
  return { decoder: result.decoder ?? PASS_THROUGH.decoder, steps: result.steps }
}

/** The topics that `to` names outright. */
export const namedOutputs = ({ steps }: Plan): string[] =>
  steps.flatMap((step) => (step.kind === 'to' ? step.topic : []))
