import { expect, inject, test as base } from 'vitest'
import { Client } from './client.ts'
import { untilMarkersWritten } from './transactions.ts'
import { manifestOf, uniqueName, Weir, type Launch } from './weir.ts'

type Spec = Record<string, unknown>

const isPlain = (value: unknown): value is Spec => typeof value === 'object' && value?.constructor === Object

/** Merges objects deeply. A field set to undefined is taken out. */
export function merge(base: Spec, changes: Spec): Spec {
  const merged = { ...base }
  for (const [key, value] of Object.entries(changes)) {
    merged[key] = isPlain(value) && isPlain(base[key]) ? merge(base[key], value) : value
  }
  return merged
}

/** One test's job: names that no other test has, and executors that end with the test. */
export class Scene {
  readonly name = uniqueName('job')
  readonly input = `${this.name}.in`
  readonly output = `${this.name}.out`
  readonly group = `weir.default.${this.name}`
  readonly client: Client
  readonly #brokers: string[]
  readonly #executors: Weir[] = []

  /** `brokers` is how the job reaches the client's cluster. */
  constructor(client: Client, brokers = client.brokers) {
    this.client = client
    this.#brokers = brokers
  }

  async createTopics(partitions = 3) {
    await Promise.all([this.input, this.output].map((topic) => this.client.createTopic(topic, partitions)))
  }

  /** A job that copies the input to the output, with these changes. Its session outlasts any pause of a busy machine. */
  manifest(changes: Spec = {}) {
    const spec = {
      kafka: { brokers: this.#brokers, sessionTimeout: '45s', heartbeatInterval: '300ms' },
      source: { topics: [this.input] },
      sink: { kafka: { topic: this.output } },
      batch: { interval: '200ms' },
    }
    return manifestOf(this.name, merge(spec, changes))
  }

  /** If every executor so far has ended, the last by a signal, the new one need not wait for their sessions to run out. */
  async start(changes: Spec = {}, launch?: Launch) {
    const allEnded = this.#executors.every(({ running }) => !running)
    if (allEnded && this.#executors.at(-1)?.process.signalCode) await this.endSessions()
    const weir = await Weir.start(this.manifest(changes), launch)
    this.#executors.push(weir)
    return weir
  }

  /** Runs the job on what is there now, and checks its exit code. */
  async run(changes: Spec = {}, exitCode = 0, launch?: Launch) {
    const weir = await this.start({ run: 'AvailableNow', ...changes }, launch)
    expect(await weir.exited, weir.stderr).toBe(exitCode)
    if (changes.delivery === 'ExactlyOnce') await untilMarkersWritten(this.client.brokers)
    return weir
  }

  /** Has the broker give up on the job's executors now, which are dead or frozen. */
  endSessions() {
    return this.client.endSessions(this.group)
  }

  async [Symbol.asyncDispose]() {
    await Promise.all(this.#executors.map((weir) => weir.stop('SIGKILL')))
  }
}

/** Tests whose `scene` and `client` are on these brokers. */
export const testOn = (brokers: () => string[]) =>
  base.extend<{ client: Client; scene: Scene }>({
    // eslint-disable-next-line no-empty-pattern -- vitest reads a fixture's needs from this pattern
    client: async ({}, use) => {
      const client = await Client.connect(brokers())
      await use(client)
      await client.disconnect()
    },
    scene: async ({ client }, use) => {
      await using scene = new Scene(client)
      await use(scene)
    },
  })

export const test = testOn(() => inject('brokers'))

export const DELIVERIES = ['AtLeastOnce', 'ExactlyOnce'] as const
