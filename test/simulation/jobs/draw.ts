import type { BuildStream, Stream } from '../../../runtime/contracts/job-api.ts'
import type { Random } from '../time/random.ts'
import type { World } from '../world.ts'
import { Defects } from './defects.ts'
import { REDIS_URL, SINKS, type Sink } from './sinks.ts'
import { SOURCES, type Source } from './sources.ts'
import { MAP, STEPS, type Step } from './steps.ts'
import type { Value } from './units.ts'

export const ERROR_TOPIC = 'errors'

const STORES = [{}, {}, { redis: { url: REDIS_URL } }, { files: { path: '/offsets' } }]

/** A job that a seed has picked. */
export interface DrawnJob {
  source: Source
  /** Left out for a job with no code. */
  steps: Step[] | undefined
  sink: Sink
  delivery: 'AtLeastOnce' | 'ExactlyOnce'
  policy: 'Halt' | 'Skip' | 'DeadLetter'
  defects: Defects
  bounded: boolean
  spec: { offsets: object; [field: string]: unknown }
}

export const hasStep = ({ steps = [] }: Pick<DrawnJob, 'steps'>, ...kinds: Step['keyed'][]): boolean =>
  steps.some(({ keyed }) => kinds.includes(keyed))

/** The combinations that the manual rules out. */
function allowsExactlyOnce(source: Source, sink: Sink): boolean {
  const needsRedisOffsets = 'redis' in sink.spec
  return sink.canBeExact && !(needsRedisOffsets && !source.isKafka)
}

/** Many are followed by a `map`, so that records and results can fail at any place in the job. */
function drawSteps(random: Random): Step[] {
  const steps = Array.from({ length: random.pick([1, 1, 2, 2, 3, 3, 4, 5]) }, () => random.pick(STEPS)(random))
  return [[], ...steps.map((step) => [step])].flatMap((before) => (random.chance(0.5) ? [...before, MAP] : before))
}

export function drawJob(world: World): DrawnJob {
  const { random } = world
  const source = random.pick(SOURCES)(world)
  const sink = random.pick(SINKS)(world)
  const steps = sink.code || random.chance(0.9) ? drawSteps(random) : undefined
  const delivery = allowsExactlyOnce(source, sink) && random.chance(0.75) ? 'ExactlyOnce' : 'AtLeastOnce'
  const policy = random.pick(['Halt', 'Skip', 'DeadLetter'] as const)
  const bounded = random.chance(0.1)
  const store = delivery === 'ExactlyOnce' && 'redis' in sink.spec ? { redis: { url: REDIS_URL } } : random.pick(STORES)
  if (policy === 'DeadLetter') world.kafka.createTopic(ERROR_TOPIC, 1)
  const spec = {
    kafka: { sessionTimeout: random.pick(['3s', '6s']), heartbeatInterval: '1s', requestTimeout: '3s' },
    source: source.spec,
    sink: sink.spec,
    offsets: source.isKafka ? store : {},
    delivery,
    errors: { policy, retries: random.pick([0, 0, 2]), topic: policy === 'DeadLetter' ? ERROR_TOPIC : undefined },
    batch: { interval: random.pick(['300ms', '1s', '1s', '2s']), timeout: '10s' },
    drain: { timeout: random.pick(['2s', '10s']) },
    rate: random.pick([undefined, undefined, { maxPerPartition: 50 }, { maxTotal: 100 }]),
    run: bounded ? 'AvailableNow' : undefined,
  }
  const defects = new Defects(policy !== 'Halt' && random.chance(0.6) ? random.pick([5, 11, 37]) : 0)
  return { source, steps, sink, delivery, policy, defects, bounded, spec }
}

export function describeJob({ source, steps, sink, delivery, policy, bounded, spec }: DrawnJob): string {
  const flow = [source, ...(steps ?? [{ name: 'no code' }]), sink].map(({ name }) => name).join(' → ')
  const store = Object.keys(spec.offsets)[0] ?? 'kafka'
  return `${flow}; ${delivery}, ${policy}, offsets in ${store}${bounded ? ', bounded runs' : ''}`
}

/** The job's code in one release. `states` counts the releases so far that may have dropped its state. */
export function codeOf(job: DrawnJob, world: World, release: number, states: number): BuildStream | undefined {
  const { source, steps, sink, defects } = job
  if (!steps) return undefined
  const wrong = (message: string): void => world.fail(new Error(message))
  return (input) => {
    let stream: Stream<Value> = input.json<Value>().map((value) => value.map((unit) => ({ ...unit, release })))
    for (const [index, step] of steps.entries()) {
      const stageStart = steps.slice(0, index + 1).findLastIndex(({ keyed }) => keyed)
      const copies = steps.slice(0, Math.max(stageStart, 0)).filter((each) => each.copies).length
      stream = step.code(stream, {
        stateName: `step ${index}/state ${states}`,
        hasInputTime: source.isKafka && !steps.slice(0, index).some(({ merges }) => merges),
        check: (...values) => defects.check(index, copies, values),
        callServer: () => defects.callServer(),
        wrong,
      })
    }
    return sink.code?.(stream) ?? stream
  }
}
