import { isDeepStrictEqual } from 'node:util'
import type { Logger } from 'pino'
import { API_VERSION, KIND } from '../../api/job.ts'
import type { Cache } from '../kube/cache.ts'
import { FIELD_MANAGER, hasCode, type KubeClient } from '../kube/client.ts'
import { EVENTS, JOBS, keyOf, pathOf } from '../kube/objects.ts'
import { digest } from '../resources/identity.ts'
import type { StoredJob } from '../store.ts'
import { announcementsOf, type Announcement } from './events.ts'
import { statusOf, type Findings } from './status.ts'

/** The one place where a job's status is written, and where a change in it becomes an event and a line of the log. */
export class StatusWriter {
  readonly #client: KubeClient
  readonly #jobs: Cache<StoredJob>
  readonly #log: Logger

  constructor(client: KubeClient, jobs: Cache<StoredJob>, log: Logger) {
    this.#client = client
    this.#jobs = jobs
    this.#log = log
  }

  async write(job: StoredJob, findings: Findings): Promise<void> {
    const status = statusOf(job, findings, new Date())
    if (isDeepStrictEqual(status, job.status)) return
    // The event comes first and has a fixed name, so that an operator that dies in between neither loses nor repeats it.
    if (status.lastReset && status.resets !== job.status?.resets) {
      const { checkpoint, time, message } = status.lastReset
      const name = `reset.${digest([job.metadata.uid, checkpoint, time])}`
      await this.#announce(job, { warning: false, reason: 'Reset', message }, name)
    }
    const path = `${pathOf(JOBS, job.metadata)}/status`
    this.#jobs.put(await this.#client.set<StoredJob>(path, job.metadata.uid, { '/status': status }))

    const troubled = findings.verdict.state === 'waiting' || findings.verdict.state === 'stalled'
    for (const news of announcementsOf(job.status, status, troubled)) await this.#announce(job, news)
  }

  async #announce({ metadata }: StoredJob, { warning, reason, message }: Announcement, suffix?: string): Promise<void> {
    const { name, namespace, uid } = metadata
    const log = this.#log.child({ job: keyOf(metadata) })
    log[warning ? 'warn' : 'info']({ reason, detail: message }, 'job changed state')
    const now = new Date().toISOString()
    const body = {
      metadata: suffix ? { name: `${name}.${suffix}` } : { generateName: `${name}-` },
      involvedObject: { apiVersion: API_VERSION, kind: KIND, name, namespace, uid },
      type: warning ? 'Warning' : 'Normal',
      reason,
      message,
      source: { component: FIELD_MANAGER },
      firstTimestamp: now,
      lastTimestamp: now,
      count: 1,
    }
    // An event only repeats the status, so one that is lost is not worth a retry.
    await this.#client
      .send({ method: 'POST', path: pathOf(EVENTS, { namespace }), body })
      .catch((error: unknown) => hasCode(error, 409) || log.warn({ error: String(error) }, 'could not record an event'))
  }
}
