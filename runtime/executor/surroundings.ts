import type { Job } from '../../api/job.ts'
import type { Cluster } from '../kafka/cluster.ts'
import type { SharedProducer } from '../kafka/produce/shared-producer.ts'
import type { Log } from '../support/log.ts'
import type { Problems } from '../support/problems.ts'
import type { Secrets } from '../support/secrets.ts'
import type { Host } from '../app/host.ts'

/** What is known before the job's code loads. */
export interface Setting {
  job: Job
  secrets: Secrets
  host: Host
  /** Where relative paths start. */
  directory: string
  /** The cluster of `spec.kafka`. */
  cluster: Cluster
  problems: Problems
  log: Log
}

/** What an executor gives to its source and its sink. */
export interface Surroundings extends Setting {
  /** The one producer for that cluster. */
  home: SharedProducer
  /** Whether the job reads a topic of this name. */
  reads: (topic: string) => boolean
  /** Wakes the executor's loop: records have arrived, or the sink has room again. */
  changed: () => void
}
