import { get, type IncomingMessage } from 'node:http'
import { EXECUTOR_PORT } from '../../api/executor.ts'
import { Fault } from '../fault.ts'
import { isReady, type Pod } from '../kube/objects.ts'
import { pause } from '../kube/timing.ts'
import { reportIn, type Report } from './report.ts'

export interface ExecutorMonitorOptions {
  intervalMs: number
  /** Fetches the body of `/status` from a pod's address. */
  ask: (address: string) => Promise<string>
  onChange: (pod: Pod) => void
}

interface TrackedJob {
  pod: Pod
  stop: AbortController
  /** The pod's address and its count of restarts: a report of another process says nothing of this one. */
  process: string
  report?: Report
}

const TIMEOUT_MS = 3000
const MAX_BODY_BYTES = 4 << 20
/** An executor that is starting is asked this often, for this long, so that Ready follows soon. */
const EAGER = { intervalMs: 500, forMs: 30_000 }
const TOLERATED_FAILURES = 2

const UNREACHABLE: Report = {
  running: false,
  fault: new Fault(
    'ExecutorUnreachable',
    `An executor does not answer the operator on port ${EXECUTOR_PORT}. Check its log and any NetworkPolicy.`,
  ),
}

export async function askExecutor(host: string, port: number = EXECUTOR_PORT): Promise<string> {
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    const options = { host, port, path: '/status', agent: false, signal: AbortSignal.timeout(TIMEOUT_MS) }
    get(options, resolve).on('error', reject)
  })
  let body = ''
  for await (const chunk of response.setEncoding('utf8') as AsyncIterable<string>) {
    body += chunk
    if (body.length > MAX_BODY_BYTES) throw new Error('The status is too large.')
  }
  return body
}

function processOf({ metadata, status }: Pod): string | undefined {
  const container = status?.containerStatuses?.[0]
  const askable = status?.podIP && container?.state?.running && !metadata.deletionTimestamp
  return askable ? `${status.podIP ?? ''} ${container.restartCount}` : undefined
}

const summary = ({ running, fault, halts, losses, lastReset }: Partial<Report> = {}) =>
  JSON.stringify([running, fault?.reason, fault?.message, halts, losses, lastReset])

/** Asks each running executor how it is doing, each on its own, so that a silent one delays no other. */
export class ExecutorMonitor {
  readonly #options: ExecutorMonitorOptions
  readonly #subjects = new Map<string, TrackedJob>()

  constructor(options: ExecutorMonitorOptions) {
    this.#options = options
  }

  podChanged(before: Pod | undefined, after: Pod | undefined): void {
    const process = after && processOf(after)
    const known = before && this.#subjects.get(before.metadata.uid)
    if (known && known.pod.metadata.uid === after?.metadata.uid && known.process === process) {
      known.pod = after
      return
    }
    if (known) {
      known.stop.abort()
      this.#subjects.delete(known.pod.metadata.uid)
    }
    if (!after || !process) return
    const subject = { pod: after, stop: new AbortController(), process }
    this.#subjects.set(after.metadata.uid, subject)
    void this.#poll(subject)
  }

  reportOf(pod: Pod): Report | undefined {
    return this.#subjects.get(pod.metadata.uid)?.report
  }

  /** Whether the first question to this pod is still open. */
  isUnasked(pod: Pod): boolean {
    return this.#subjects.has(pod.metadata.uid) && this.reportOf(pod) === undefined
  }

  async #poll(subject: TrackedJob): Promise<void> {
    const { ask, intervalMs, onChange } = this.#options
    const { signal } = subject.stop
    const eagerUntil = performance.now() + EAGER.forMs
    for (let failures = 0; !signal.aborted;) {
      const answer = await ask(subject.pod.status?.podIP ?? '').then(reportIn, () => undefined)
      failures = answer || !isReady(subject.pod) ? 0 : failures + 1
      const report = answer ?? afterSilence(subject, failures)
      const changed = summary(report) !== summary(subject.report)
      subject.report = report
      if (changed) onChange(subject.pod)
      const eager = !report?.running && performance.now() < eagerUntil
      await pause(eager ? Math.min(EAGER.intervalMs, intervalMs) : intervalMs, signal)
    }
  }
}

/** Silence is a fault only in a pod that the kubelet can reach. Any other has not opened its port yet. */
function afterSilence({ pod, report }: TrackedJob, failures: number): Report | undefined {
  if (!isReady(pod)) return report ?? { running: false }
  return failures > TOLERATED_FAILURES ? UNREACHABLE : report
}
