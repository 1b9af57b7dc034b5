import './time/globals.ts'
import { createHash } from 'node:crypto'
import { sleep } from '../../runtime/support/waiting.ts'
import { Kafka } from './services/kafka/kafka.ts'
import { transportTo } from './services/kafka/transport.ts'
import { Network } from './services/network.ts'
import { Redis } from './services/redis.ts'
import { Volume } from './services/volume.ts'
import { Clock, Process } from './time/clock.ts'
import { Random } from './time/random.ts'

const POLL = 100

/** One simulation: a virtual clock, the models of the services, and the trace of what has happened. */
export class World {
  readonly clock = new Clock()
  readonly random: Random
  readonly network: Network
  readonly kafka: Kafka
  /** For a sink on another cluster. */
  readonly otherKafka: Kafka
  readonly redis = new Redis()
  readonly volume: Volume
  readonly trace: string[] = []
  /** What executors have written to standard output. */
  stdout = ''
  /** While this is set, nothing reads standard output, so a write to it waits. */
  stdoutBlocked = false
  /** Told of each executor that logs an error. */
  onError: ((process: Process) => void) | undefined
  #failure: { error: unknown } | undefined

  constructor(seed: number) {
    this.random = new Random(seed)
    this.clock.tick = this.random.pick([0.002, 0.002, 0.02, 0.1])
    const servers = this.spawn('servers')
    this.network = new Network(servers)
    this.kafka = new Kafka('kafka', servers, this.random.pick([1, 1, 2, 3]))
    this.otherKafka = new Kafka('other-kafka', servers, 1)
    this.volume = new Volume(this.network)
  }

  get transport() {
    return transportTo([this.kafka, this.otherKafka], this.network)
  }

  /** The same for two runs only if they did the same things at the same times. */
  get digest(): string {
    return createHash('sha256').update(this.trace.join('\n')).digest('hex').slice(0, 16)
  }

  spawn(name: string): Process {
    return new Process(name, this.clock, this.random.fork())
  }

  note(who: string, text: string): void {
    this.trace.push(`${(this.clock.now / 1000).toFixed(4).padStart(9)} ${who} ${text}`)
  }

  /** Ends the run with an error. */
  readonly fail = (error: unknown): void => {
    this.#failure ??= { error }
  }

  /** Runs a script in virtual time. It fails too if an executor meets an error that nothing catches. */
  async run<T>(script: () => Promise<T>): Promise<T> {
    let done: { result: T } | undefined
    this.spawn('script').after(0, () => void script().then((result) => (done = { result }), this.fail))
    process.on('unhandledRejection', this.fail)
    try {
      await this.clock.runUntil(() => !!(done ?? this.#failure))
    } finally {
      process.off('unhandledRejection', this.fail)
    }
    if (this.#failure) throw this.#failure.error
    return done!.result
  }

  /** For scripts: waits until something is so, for at most `limit` milliseconds of virtual time. */
  async until(what: string, isSo: () => unknown, limit = 60_000): Promise<void> {
    for (const deadline = this.clock.now + limit; !isSo(); await sleep(POLL)) {
      if (this.clock.now > deadline) throw new Error(`Waited ${limit / 1000} s in vain until ${what}.`)
    }
  }
}
