import type { Job } from '../../api/job.ts'
import type { Cluster } from '../kafka/cluster.ts'
import type { Counters } from '../support/counters.ts'
import type { Log } from '../support/log.ts'
import type { Problems } from '../support/problems.ts'
import type { Secrets } from '../support/secrets.ts'
import type { Wakeup } from '../support/waiting.ts'
import type { Host } from './host.ts'

/** What exists before the job's code loads. It stays within `app/`, which gives each class just what that uses. */
export interface Environment {
  job: Job
  secrets: Secrets
  host: Host
  /** Where relative paths start. */
  directory: string
  /** The cluster of `spec.kafka`. */
  cluster: Cluster
  /** Wakes the executor's loop: records have arrived, or the sink has room again. */
  wakeup: Wakeup
  problems: Problems
  counters: Counters
  log: Log
}
