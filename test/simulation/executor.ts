// The executor imports these when a job needs them. Their first import would draw on the simulation's randomness.
import '../../runtime/offsets/stores/files-store.ts'
import '../../runtime/app/file-connectors.ts'
import '../../runtime/sinks/redis/redis-sink.ts'
import { Writable } from 'node:stream'
import { pino } from 'pino'
import type { ExecutorStatus } from '../../api/executor.ts'
import { API_VERSION, KIND, parseJob, type Job } from '../../api/job.ts'
import type { Counters } from '../../runtime/support/counters.ts'
import type { Host } from '../../runtime/app/host.ts'
import { runExecutor } from '../../runtime/app/run.ts'
import { planOf } from '../../runtime/topology/chain.ts'
import type { BuildStream } from '../../runtime/contracts/job-api.ts'
import { GroupMember } from '../../runtime/app/heartbeat/group-member.ts'
import type { StartThread } from '../../runtime/app/heartbeat/thread.ts'
import { messageOf } from '../../runtime/support/errors.ts'
import { EPOCH, type Process } from './time/clock.ts'
import type { World } from './world.ts'

/** A job as a user deploys it. `code` stands for the text of `spec.code`, whose hash is still the code version. */
export interface Release {
  job: Job
  code?: BuildStream
  deployedAt: number
}

/** Checks a spec, and fills in its defaults. The job's group is `job`. */
export function releaseOf(world: World, spec: { kafka?: object; code?: object }, code?: BuildStream): Release {
  const kafka = { brokers: world.kafka.brokers, group: 'job', ...spec.kafka }
  const whole = { ...spec, kafka, code: code && { inline: '// version 0', ...spec.code } }
  const parsed = parseJob({ apiVersion: API_VERSION, kind: KIND, metadata: { name: 'job' }, spec: whole })
  if (!parsed.valid) throw new Error(parsed.faults.join('\n'))
  return { job: parsed.job, code, deployedAt: EPOCH + world.clock.now }
}

interface LogEntry {
  level: string
  msg: string
  reason?: string
}

/** The real executor, in a simulated process. */
export class Executor {
  readonly process: Process
  readonly release: Release
  /** Set once it has exited by itself. */
  exitCode: number | undefined
  terminated = false
  readonly logs: LogEntry[] = []
  readonly #world: World
  readonly #signals = new Map<string, (cause: unknown) => void>()
  #read: (() => { status: ExecutorStatus; counters: Counters }) | undefined

  constructor(world: World, name: string, release: Release) {
    this.#world = world
    this.release = release
    this.process = world.spawn(name)
    this.process.after(0, () => this.#start())
  }

  get status(): ExecutorStatus | undefined {
    return this.#read?.().status
  }

  get counters(): Counters | undefined {
    return this.#read?.().counters
  }

  kill(): void {
    this.process.dead = true
  }

  freeze(milliseconds: number): void {
    this.process.frozenUntil = Math.max(this.process.frozenUntil, this.#world.clock.now + milliseconds)
  }

  /** Sends SIGTERM, which begins a drain. */
  terminate(): void {
    this.terminated = true
    this.process.after(1, () => this.#signals.get('SIGTERM')?.('SIGTERM'))
  }

  #start(): void {
    const { job, code, deployedAt } = this.release
    const ready = Promise.withResolvers<void>()
    const running = runExecutor(
      {
        job,
        code: code && { label: 'code.inline', text: job.spec.code!.inline! },
        secrets: { documents: new Map() },
        deployedAt,
        directory: '/',
        started: (read) => {
          this.#read = read
          ready.resolve()
        },
      },
      this.#host(),
    )
    running.then((exitCode) => this.#exit(exitCode), this.#world.fail).finally(ready.resolve)
    this.#world.clock.pauseFor(ready.promise)
  }

  #exit(exitCode: number): void {
    if (this.process.dead) return
    this.#world.note(this.process.name, `exits with ${exitCode}`)
    this.exitCode = exitCode
    this.kill()
  }

  #host(): Host {
    const world = this.#world
    return {
      kafka: world.transport,
      redis: world.redis.transport(world.network),
      volume: world.volume,
      stdout: new Writable({ write: (chunk, _, done) => this.#print(String(chunk), done) }),
      createLog: (level) => {
        const formatters = { level: (label: string) => ({ level: label }) }
        return pino({ level, base: null, timestamp: false, formatters }, { write: (line) => this.#log(line) })
      },
      loadCode: async (source, context) => {
        const text = 'text' in source ? source.text : ''
        const plan = planOf({ weirJob: this.release.code }, context)
        return { plan, text, fingerprint: text, describe: messageOf }
      },
      startThread: this.#startThread,
      on: (event, listener) => this.#signals.set(event, listener),
      exit: () => {
        throw new Error(`${this.process.name} has crashed: ${JSON.stringify(this.logs.at(-1))}`)
      },
    }
  }

  #print(text: string, done: () => void): void {
    const world = this.#world
    this.process.after(world.stdoutBlocked ? 100 : world.network.latency(), () => {
      if (world.stdoutBlocked) return this.#print(text, done)
      world.stdout += text
      done()
    })
  }

  #log(line: string): void {
    const entry = JSON.parse(line) as LogEntry
    this.logs.push(entry)
    this.#world.note(this.process.name, `${entry.level}: ${entry.msg}`)
    if (entry.level === 'error') this.#world.onError?.(this.process)
  }

  /** The group's member runs on the one thread. Its messages are copied and take time, as between two threads. */
  readonly #startThread: StartThread = ({ kafka }, receive) => {
    const post = <Message>(deliver: (message: Message) => void) => {
      let arrival = 0
      return (message: Message): void => {
        const copy = structuredClone(message)
        arrival = Math.max(arrival, this.#world.clock.now + this.#world.network.latency())
        this.process.at(arrival, () => deliver(copy))
      }
    }
    const member = new GroupMember(kafka, this.#world.transport, post(receive))
    return post((message) => {
      if (message.type !== 'ready' && message.type !== 'status' && message.type !== 'snapshot') member.receive(message)
    })
  }
}
