import type { Job } from '../../api/job.ts'
import { hostOf, isRelative } from '../addresses.ts'
import { Fault } from '../fault.ts'
import { keyOf } from '../kube/objects.ts'
import type { JobBatch } from './measure.ts'
import type { Reading } from './reading.ts'

/** `pending` lasts until a job's first round has ended. */
export type Measurement = Reading | Fault | 'pending'

export const readingIn = (measurement: Measurement | undefined): Reading | undefined =>
  measurement instanceof Fault || measurement === 'pending' ? undefined : measurement

export interface LagMonitorOptions {
  intervalMs: number
  /** Measures jobs that share a connection. It throws a Fault that concerns them all. */
  measure: (first: Job, roll: JobBatch) => Promise<Map<Job, Reading | Fault>>
  onChange: (key: string) => void
  onError: (error: unknown) => void
}

interface TrackedJob {
  job: Job
  /** All of the job that its lag depends on. */
  signature: string
  lag: Measurement
  /** Whether it has no executors, and waits for a record to wake it. */
  asleep: boolean
  /** Whether a round has taken it up. */
  asked: boolean
}

interface Connection {
  key: string
  subjects: Map<string, TrackedJob>
  /** When every job is to be measured next. */
  dueAt: number
  timer?: NodeJS.Timeout
  busy: boolean
}

/** New jobs do not wait for the next full round. Those that come within this time share one of their own. */
const GATHER_MS = 500
/** Jobs that are asleep are measured at least this often. */
const WAKE_MS = 4000

/** Jobs with the same key share their queries. Secrets and short host names never reach across namespaces. */
export function connectionKey({ metadata, spec: { kafka } }: Job): string {
  const { brokers, tls, sasl } = kafka
  const local = tls?.secretName !== undefined || sasl !== undefined || brokers.map(hostOf).some(isRelative)
  return JSON.stringify([brokers.toSorted(), tls, sasl, local && metadata.namespace])
}

/** All of a measurement that reaches the status. */
function summary(lag: Measurement): string {
  const shown = lag instanceof Fault || lag === 'pending' ? lag : [lag.lag, lag.hasCheckpoint, lag.retention]
  return JSON.stringify(shown, (_, value: unknown) => (value instanceof Fault ? [value.reason, value.message] : value))
}

/**
 * Keeps each job's lag and retention. Every connection has a loop of its own, apart from reconciling, so a broker that never answers
 * delays nothing else. A job's lag changes at most once in an interval, which is what throttles status writes.
 */
export class LagMonitor {
  readonly #options: LagMonitorOptions
  readonly #connections = new Map<string, Connection>()
  readonly #connectionOf = new Map<string, Connection>()

  constructor(options: LagMonitorOptions) {
    this.#options = options
  }

  reading(key: string): Measurement | undefined {
    return this.#connectionOf.get(key)?.subjects.get(key)?.lag
  }

  track(job: Job): void {
    const key = keyOf(job.metadata)
    const shared = connectionKey(job)
    const { kafka, source, sink, errors } = job.spec
    const signature = JSON.stringify([shared, kafka.group, source, sink, errors])
    const known = this.#connectionOf.get(key)?.subjects.get(key)
    if (known?.signature === signature) return void (known.job = job)
    this.forget(key)
    const connection = this.#connections.get(shared) ?? { key: shared, subjects: new Map(), dueAt: 0, busy: false }
    this.#connections.set(shared, connection)
    this.#connectionOf.set(key, connection)
    const gathering = connection.subjects.values().some(({ asked }) => !asked)
    connection.subjects.set(key, { job, signature, lag: 'pending', asked: false, asleep: false })
    if (!gathering) this.#schedule(connection)
  }

  setAsleep(key: string, asleep: boolean): void {
    const connection = this.#connectionOf.get(key)
    const subject = connection?.subjects.get(key)
    if (!connection || !subject || subject.asleep === asleep) return
    subject.asleep = asleep
    if (asleep && subject.asked) this.#schedule(connection)
  }

  forget(key: string): void {
    const connection = this.#connectionOf.get(key)
    this.#connectionOf.delete(key)
    connection?.subjects.delete(key)
    if (connection?.subjects.size !== 0) return
    clearTimeout(connection.timer)
    this.#connections.delete(connection.key)
  }

  #schedule(connection: Connection): void {
    if (connection.busy || connection.subjects.size === 0) return
    const anyNew = connection.subjects.values().some(({ asked }) => !asked)
    const anyAsleep = connection.subjects.values().some(({ asleep }) => asleep)
    const untilDue = Math.max(connection.dueAt - Date.now(), 0)
    const delay = anyNew ? GATHER_MS : Math.min(untilDue, anyAsleep ? WAKE_MS : Infinity)
    clearTimeout(connection.timer)
    connection.timer = setTimeout(() => void this.#round(connection, delay >= untilDue), delay).unref()
  }

  async #round(connection: Connection, scheduled: boolean): Promise<void> {
    const full = scheduled || Date.now() >= connection.dueAt
    const subjects = [...connection.subjects.values()].filter(({ asked, asleep }) => full || asleep || !asked)
    for (const subject of subjects) subject.asked = true
    connection.busy = true
    await this.#measure(subjects)
    connection.busy = false
    if (full) connection.dueAt = Date.now() + this.#options.intervalMs
    this.#schedule(connection)
  }

  async #measure(subjects: TrackedJob[]): Promise<void> {
    const byJob = new Map(subjects.map((subject) => [subject.job, subject]))
    const [first] = byJob.keys()
    if (!first) return
    const roll = new Map(subjects.map((subject) => [subject.job, readingIn(subject.lag)]))
    const result = await this.#options.measure(first, roll).catch((error: unknown) => {
      if (error instanceof Fault) return error
      this.#options.onError(error)
      return new Fault('BrokerError', 'The operator could not ask the brokers. Its log says why.')
    })
    for (const [job, subject] of byJob) {
      const lag = result instanceof Fault ? result : (result.get(job) ?? 'pending')
      const changed = summary(lag) !== summary(subject.lag)
      subject.lag = lag
      // An autoscaler also acts on time that passes with no change.
      if (changed || (job.spec.autoscale && !subject.asleep)) this.#options.onChange(keyOf(job.metadata))
    }
  }
}
