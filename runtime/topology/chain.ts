import type { StandardSchemaV1 } from '@standard-schema/spec'
import { topicName } from '../../api/names.ts'
import { optionsOf, outageTest, wholeNumber, windowOptions } from './options.ts'
import { isKeyed, PASS_THROUGH, type Decoder, type Plan, type StepSpec } from './plan.ts'
import type { JobContext, JobDefinition } from '../contracts/job-api.ts'

type AnyFunction = (...values: unknown[]) => unknown

/** Implements `SourceStream` and `Stream`. Job code is not type-checked, so every argument is checked here. */
class Chain {
  readonly decoder: Decoder | undefined
  readonly steps: StepSpec[]

  constructor(decoder?: Decoder, steps: StepSpec[] = []) {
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

  mapAsync(fn: unknown, options?: unknown): Chain {
    const names = ['concurrency', 'speculate', 'retry'] as const
    const { concurrency = 16, speculate = false, retry } = optionsOf('mapAsync', options, ...names)
    if (typeof speculate !== 'boolean') throw new TypeError('speculate must be true or false')
    return this.#then({
      kind: 'mapAsync',
      fn: callable('mapAsync', fn),
      concurrency: wholeNumber('concurrency', concurrency, 100_000),
      speculate,
      isOutage: outageTest(retry),
    })
  }

  mapBatch(fn: unknown, options?: unknown): Chain {
    const { size = 10_000, retry } = optionsOf('mapBatch', options, 'size', 'retry')
    return this.#then({
      kind: 'mapBatch',
      fn: callable('mapBatch', fn),
      size: wholeNumber('size', size, 100_000),
      isOutage: outageTest(retry),
    })
  }

  repartition(): Chain {
    return this.#then({ kind: 'repartition' })
  }

  reduceByKey(fn: unknown): Chain {
    return this.#then({ kind: 'reduceByKey', fn: callable('reduceByKey', fn) })
  }

  mapWithState(fn: unknown): Chain {
    return this.#then({ kind: 'mapWithState', fn: callable('mapWithState', fn) })
  }

  window(options: unknown): { reduce(fn: unknown): Chain } {
    const shape = windowOptions(options)
    return { reduce: (fn) => this.#then({ kind: 'window', ...shape, fn: callable('reduce', fn) }) }
  }

  #decode(decoder: Decoder): Chain {
    if (this.decoder || this.steps.length > 0)
      throw new TypeError(`${decoder.kind}() must be the first call on the stream`)
    return new Chain(decoder)
  }

  #then(step: StepSpec): Chain {
    if (isKeyed(step) && this.steps.some(({ kind }) => kind === 'to' || kind === 'route')) {
      throw new TypeError(`to() must come after ${step.kind}(), since a shuffle does not carry the topic`)
    }
    return new Chain(this.decoder, [...this.steps, step])
  }
}

function callable(call: string, fn: unknown): AnyFunction {
  if (typeof fn !== 'function') throw new TypeError(`${call}() takes a function`)
  return fn as AnyFunction
}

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
