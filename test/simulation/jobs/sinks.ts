import type { Stream } from '../../../runtime/contracts/job-api.ts'
import type { Kafka } from '../services/kafka/kafka.ts'
import type { World } from '../world.ts'
import { numberOf, type Unit, type Value } from './units.ts'

export const REDIS_URL = 'redis://redis:6379'

/** The sink of a drawn job, and how the test reads it. */
export interface Sink {
  name: string
  spec: object
  /** Whether `ExactlyOnce` is allowed with it. */
  canBeExact: boolean
  /** Whether its output is part of the job's Kafka transactions, if it has any. */
  joinsTransactions?: boolean
  /** Whether `read` gives the units of one key in the order in which they were written. */
  keepsOrder?: boolean
  /** The last steps of the code, if the sink needs any. */
  code?(stream: Stream<Value>): Stream<unknown>
  read(): Unit[]
  /** Makes it refuse every write, or take them again. */
  refuse(refuses: boolean): void
}

export const parseLines = (text: string): Unit[] =>
  text
    .split('\n')
    .filter((line) => line.startsWith('['))
    .flatMap((line) => JSON.parse(line) as Value)

function topics({ random }: World, kafka: Kafka, names: string[]) {
  const created = names.map((name) => kafka.createTopic(name, random.between(1, 3)))
  return {
    settings: { topic: names[0], compression: random.pick(['None', 'None', 'Gzip', 'Snappy', 'Lz4', 'Zstd']) },
    read: () => names.flatMap((name) => kafka.committed(name)).flatMap(({ value }) => parseLines(String(value))),
    refuse: (refuses: boolean) =>
      created.forEach((each) => (each.refusal = refuses ? 'NOT_ENOUGH_REPLICAS' : undefined)),
  }
}

function kafkaSink(world: World): Sink {
  const { settings, ...rest } = topics(world, world.kafka, ['out'])
  const timeouts = world.random.chance(0.3) && { deliveryTimeout: '2s', idleTimeout: '1s' }
  const spec = { kafka: { ...settings, ...timeouts } }
  return { name: 'kafka', spec, canBeExact: true, joinsTransactions: true, keepsOrder: true, ...rest }
}

function routedSink(world: World): Sink {
  const { settings, ...rest } = topics(world, world.kafka, ['out', 'out-odd'])
  const code: Sink['code'] = (stream) => stream.to(([unit]) => (numberOf(unit!.id) % 2 ? 'out-odd' : 'out'))
  return {
    name: 'kafka with to()',
    spec: { kafka: settings },
    canBeExact: true,
    joinsTransactions: true,
    code,
    ...rest,
  }
}

function otherCluster(world: World): Sink {
  const { settings, ...rest } = topics(world, world.otherKafka, ['out'])
  const spec = { kafka: { ...settings, cluster: { brokers: world.otherKafka.brokers } } }
  return { name: 'another cluster', spec, canBeExact: false, keepsOrder: true, ...rest }
}

function files({ random, volume }: World): Sink {
  const fileName = random.pick([undefined, '{partition}-{offset}.json'])
  return {
    name: fileName ? 'named files' : 'batch folders',
    spec: { files: { prefix: '/out/results', fileName } },
    canBeExact: true,
    joinsTransactions: true,
    read: () =>
      [...volume.files('/out')].flatMap(([path, bytes]) => (path.includes('/.') ? [] : parseLines(String(bytes)))),
    refuse: (refuses) => (volume.full = refuses),
  }
}

/** Each unit is a key of its own, so `Increment` counts how often it was written. */
function redis({ random, redis }: World): Sink {
  const operation = random.pick(['Increment', 'Increment', 'Set'])
  return {
    name: `Redis ${operation}`,
    spec: { redis: { url: REDIS_URL, operation } },
    canBeExact: true,
    code: (stream) =>
      stream
        .flatMap((value) => value)
        .keyBy((unit) => JSON.stringify(unit))
        .map(() => 1),
    read: () => [...redis.strings].flatMap(([key, count]) => Array<Unit>(Number(count)).fill(JSON.parse(key) as Unit)),
    refuse: (refuses) =>
      (redis.refusal = refuses ? "OOM command not allowed when used memory > 'maxmemory'." : undefined),
  }
}

const consoleSink = (world: World): Sink => ({
  name: 'console',
  spec: { console: {} },
  canBeExact: false,
  // The mark tells output from what `print` writes to the same stream.
  code: (stream) => stream.map((value) => `out ${JSON.stringify(value)}`),
  read: () => (world.stdout.match(/(?<=^out ).*/gm) ?? []).flatMap(parseLines),
  refuse: (refuses) => (world.stdoutBlocked = refuses),
})

/** Every sink. The main ones are listed twice, to be drawn more often. */
export const SINKS: ((world: World) => Sink)[] = [
  kafkaSink,
  kafkaSink,
  routedSink,
  otherCluster,
  files,
  files,
  redis,
  redis,
  consoleSink,
]
