import { expect, test } from 'vitest'
import { spec } from '../../api/spec.ts'
import { planOf } from '../../runtime/topology/chain.ts'
import type { JobContext, SourceStream } from '../../runtime/contracts/job-api.ts'
import { releaseOf } from './executor.ts'
import { codeOf, drawJob } from './jobs/draw.ts'
import { World } from './world.ts'

/** Each drawn job, with the methods of the job API that its code calls. */
const jobs = Array.from({ length: 2000 }, (_, seed) => {
  const world = new World(seed)
  const job = drawJob(world)
  const calls = new Set<string>()
  const watch = (stream: object): SourceStream =>
    new Proxy(stream as SourceStream, {
      get(target, name: string) {
        const member: unknown = Reflect.get(target, name)
        if (typeof member !== 'function') return member
        calls.add(name)
        return (...values: unknown[]) => watch(member.apply(target, values))
      },
    })
  const code = codeOf(job, world, 0, 0)
  if (code) planOf({ weirJob: (stream: SourceStream) => code(watch(stream), {} as JobContext) }, {} as JobContext)
  return { calls, ...releaseOf(world, job.spec).job.spec }
})

function stepsOfTheApi(): string[] {
  let names: string[] = []
  const look = (stream: SourceStream) => ((names = Object.getOwnPropertyNames(Object.getPrototypeOf(stream))), stream)
  planOf({ weirJob: look }, {} as JobContext)
  return names.filter((name) => !['constructor', 'text', 'bytes'].includes(name))
}

// A new step, sink or policy fails this test until it has joined the draw.
test('every step is drawn with every sink, error policy and delivery that it is allowed with', () => {
  const drawn = new Set(
    jobs.flatMap(({ calls, sink, errors, delivery }) =>
      [...calls].map((step) => [step, ...Object.keys(sink), errors.policy, delivery].join()),
    ),
  )
  const isAllowed = (step: string, sink: string, delivery: string): boolean => {
    if (step === 'to' && sink !== 'kafka') return false
    return delivery === 'AtLeastOnce' || sink !== 'console'
  }
  const { sink, errors, delivery } = spec.shape
  const wanted = stepsOfTheApi().flatMap((step) =>
    Object.keys(sink.shape).flatMap((kind) =>
      delivery
        .unwrap()
        .options.filter((mode) => isAllowed(step, kind, mode))
        .flatMap((mode) =>
          errors
            .unwrap()
            .shape.policy.unwrap()
            .options.map((policy) => [step, kind, policy, mode].join()),
        ),
    ),
  )
  expect(wanted.length).toBeGreaterThan(200)
  expect(wanted.filter((combination) => !drawn.has(combination))).toEqual([])
})
