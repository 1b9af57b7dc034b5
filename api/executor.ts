// The contract between the operator and the executors in its pods.

/** Serves /healthz, /readyz, /status and /metrics. */
export const EXECUTOR_PORT = 8080

/** Where the job's ConfigMap is mounted. */
export const JOB_DIRECTORY = '/etc/weir/job'
/** The manifest, as JSON: apiVersion, kind, name, namespace and spec. */
export const JOB_FILE = 'job.json'
/** The text that `code.configMap` refers to, copied by the operator. */
export const CODE_FILE = 'code.ts'
/** Each Secret that the spec names is mounted below this, in a folder of the Secret's name. */
export const SECRETS_DIRECTORY = '/etc/weir/secrets'
/** The ConfigMap of each lookup table is mounted whole below this, in a folder of the lookup's name. */
export const LOOKUPS_DIRECTORY = '/etc/weir/lookups'

/** Environment variables that tell an executor where it runs, and for which bounded run. */
export const ENV = {
  nodeName: 'WEIR_NODE_NAME',
  nodeIp: 'WEIR_NODE_IP',
  zone: 'WEIR_ZONE',
  runId: 'WEIR_RUN_ID',
} as const

export type ProblemReason =
  | 'CodeInvalid'
  | 'TopicMissing'
  | 'BrokersUnreachable'
  | 'BrokerError'
  | 'GroupUnavailable'
  | 'SecretInvalid'
  | 'AuthenticationFailed'
  | 'CertificateUntrusted'
  | 'TlsFailed'
  | 'NotAuthorized'
  | 'StoreUnreachable'
  | 'StoreCorrupt'
  | 'FormatTooNew'
  | 'CheckpointInvalid'
  | 'NoOffsets'
  | 'ResetRefused'
  | 'SinkUnavailable'
  | 'SinkRefused'
  | 'SourceUnavailable'
  | 'FileInvalid'
  | 'LookupUnavailable'
  | 'StateInvalid'
  | 'RecordFailed'
  | 'LimitExceeded'
  | 'DataCorrupt'
  | 'DataLost'
  | 'BatchTimeout'
  | 'DrainTimeout'
  | 'Crashed'

export interface Problem {
  reason: ProblemReason
  /** Names the cause and says what to do. It stays the same while the cause does. */
  message: string
}

export interface PartitionStatus {
  topic: string
  partition: number
  /** The next offset to process. */
  position: number
  committed: number
  /** The end of the log, as last seen. */
  end?: number
}

/** A partition that has stopped before `offset`. The message names topic, partition and offset. */
export interface Halt extends Problem {
  topic: string
  partition: number
  offset: number
}

/** Records that were gone before they were read, and that `retention.onDataLoss: Skip` has passed over. */
export interface Loss {
  topic: string
  partition: number
  /** At least this many. */
  count: number
  message: string
}

export interface Reset {
  /** The number of the checkpoint that it began. */
  checkpoint: number
  time: string
  reason: 'CodeChanged' | 'Requested'
  /** The `offsets.reset.id` that was applied. */
  id?: string
  message: string
}

/** Totals since the executor started. Two readings give its rate and its capacity. Times are in milliseconds. */
export interface Work {
  uptime: number
  recordsIn: number
  recordsOut: number
  /** Time spent on records, waiting for the sink included. */
  busy: number
  /** Time in which records were waiting, and `rate.maxPerPartition` or `rate.maxTotal` held them back. */
  capped: number
  /** Records a second that this batch allows. Left out if there is no limit. */
  rateLimit?: number
}

/** The body of `GET /status`, and the termination message of an executor that exits. */
export interface ExecutorStatus {
  /** `Starting` lasts until the executor has joined its group. `Failed` means that its code did not load. */
  phase: 'Starting' | 'Running' | 'Draining' | 'Stopped' | 'Failed'
  /** Empty in a termination message, which holds only 4 KiB. */
  partitions: PartitionStatus[]
  halts: Halt[]
  work?: Work
  /** With a file source: how much of the files that this executor has work in has been read, as they are stored. */
  bytes?: { done: number; total: number }
  /** The latest loss of each partition since this executor started. One that halted is among the halts instead. */
  losses?: Loss[]
  /** The last reset of the job, whichever executor made it. */
  lastReset?: Reset
  /** What the executor is waiting on now. Each goes by itself once its cause is mended. */
  problems: Problem[]
  /** Why the executor exited, or the last fault that it recovered from. */
  lastError?: Problem
}
