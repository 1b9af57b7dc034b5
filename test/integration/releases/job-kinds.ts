import { appendFileSync } from 'node:fs'
import { range } from '../support/client.ts'
import { fromFiles, numberLines, toFiles, type Folder } from '../support/folders.ts'
import type { Scene } from '../support/scene.ts'
import type { StoreName, Stores } from '../support/stores.ts'
import { inline } from '../support/weir.ts'

export const PARTITIONS = 4
const KEYS = 23
const WINDOW = 1000
/** The time from one record to the next. */
const STEP = 10

export interface Surroundings {
  scene: Scene
  folder: Folder
  stores: Stores
}

/** A job whose input is the numbers from 0 up. */
export interface JobKind {
  /** Changes to the scene's job. */
  spec: object
  /** Adds so many numbers to the input. */
  write(count: number, from: number): unknown
  /** What the job has given, as another client reads it, in any order. */
  output(): Promise<string[]>
  /** What it must give for so many numbers, in any order. */
  expected(count: number): string[]
}

const keyOf = (n: number) => `key-${n % KEYS}`
const sum = (numbers: number[]) => numbers.reduce((a, b) => a + b, 0)
const sumsByKey = (numbers: number[]) => [...Map.groupBy(numbers, keyOf)].map(([key, all]) => `${key} ${sum(all)}`)

/** Copies from topic to topic, with no code. */
const plain = ({ scene: { client, input, output } }: Surroundings): JobKind => ({
  spec: { delivery: 'ExactlyOnce' },
  write: (count, from) =>
    client.write(
      input,
      range(count, from).map((n) => ({
        key: keyOf(n),
        value: String(n),
        partition: n % PARTITIONS,
        timestamp: String(n * STEP),
      })),
    ),
  output: async () => (await client.read(output)).map(({ key, payload }) => `${key} ${payload}`),
  expected: (count) => range(count).map((n) => `${keyOf(n)} ${n}`),
})

/** Numbers the records of each key. */
const state = (around: Surroundings): JobKind => ({
  ...plain(around),
  spec: {
    delivery: 'ExactlyOnce',
    code: inline('stream.json().mapWithState((_, seen) => (seen.set((seen.get() ?? 0) + 1), seen.get()))'),
  },
  expected: (count) => range(count).map((n) => `${keyOf(n)} ${Math.floor(n / KEYS) + 1}`),
})

/** Sums each key in each window. A window closes when every partition has passed its end. */
const window = (around: Surroundings): JobKind => ({
  ...plain(around),
  spec: {
    delivery: 'ExactlyOnce',
    code: inline(
      `stream.json().window({ size: ${WINDOW}, idleAfter: '1h' }).reduce((a, b) => a + b).map((w) => w.value)`,
    ),
  },
  expected(count) {
    const perWindow = WINDOW / STEP
    const closed = Math.floor((count - PARTITIONS) / perWindow)
    return range(closed).flatMap((index) => sumsByKey(range(perWindow, index * perWindow)))
  },
})

/** Sums each key in Redis. */
function reduceIntoRedis(around: Surroundings): JobKind {
  const { scene, stores } = around
  const url = `redis://127.0.0.1:${stores.redis.port}`
  const keys = range(KEYS).map(keyOf)
  return {
    ...plain(around),
    spec: {
      delivery: 'ExactlyOnce',
      offsets: { redis: { url } },
      sink: { kafka: undefined, redis: { url, operation: 'Increment', key: `${scene.name}:{key}` } },
      code: inline('stream.json().reduceByKey((a, b) => a + b)'),
    },
    async output() {
      const sums = await stores.redis.cli(0, 'MGET', ...keys.map((key) => `${scene.name}:${key}`))
      return sums.map((total, index) => `${keys[index]} ${total}`)
    },
    expected: (count) => sumsByKey(range(count)),
  }
}

/** Half of the lines go to a file that grows, so that a position lies inside a file, and half to new files. */
const fileSource = ({ scene, folder }: Surroundings): JobKind => ({
  spec: { delivery: 'ExactlyOnce', ...fromFiles(folder.path) },
  write(count, from) {
    appendFileSync(folder.at('grows'), numberLines(count / 2, from))
    folder.put({ [`from-${from}`]: numberLines(count / 2, from + count / 2) })
  },
  output: async () => (await scene.client.values(scene.output)).map(String),
  expected: (count) => range(count).map(String),
})

const fileSink = (around: Surroundings): JobKind => ({
  ...plain(around),
  spec: { delivery: 'ExactlyOnce', ...toFiles({ prefix: around.folder.at('out') }) },
  output: async () => around.folder.files().flatMap((name) => around.folder.text(name).split('\n').slice(0, -1)),
  expected: (count) => range(count).map(String),
})

/** Only with AtLeastOnce does the named store hold the position. With ExactlyOnce into Kafka it is a copy. */
export const withStore = (name: StoreName, around: Surroundings): JobKind => ({
  ...plain(around),
  spec: { delivery: 'AtLeastOnce', offsets: around.stores.view[name].spec },
})

export const EXACTLY_ONCE_KINDS = {
  plain,
  state,
  window,
  'reduceByKey into Redis': reduceIntoRedis,
  'file source': fileSource,
  'file sink': fileSink,
}
