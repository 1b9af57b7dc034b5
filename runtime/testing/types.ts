import type { HeadersInput, JobLog, KeyInput, RecordHeader } from '../contracts/job-api.ts'

export interface TestRecord {
  /** Bytes go as they are, a string as UTF-8, null as a tombstone and anything else as JSON. */
  value: unknown
  key?: KeyInput
  /** In milliseconds since the epoch. By default, when the test began. */
  timestamp?: number
  headers?: HeadersInput
  topic?: string
  partition?: number
}

/** A string or bytes stand for a record with that value. */
export type TestInput = TestRecord | string | Uint8Array

export interface TestOptions {
  params?: Record<string, string>
  /** The contents of each `job.table(name)`. */
  tables?: Record<string, Record<string, unknown> | Map<string, unknown>>
  /** What each `job.redis(name)` gives: a client, or an object with the commands that the job uses. */
  redis?: Record<string, object>
  /** As `spec.errors`. With `Halt`, the default, a record that fails rejects the promise. */
  errors?: { policy?: 'Halt' | 'Skip'; retries?: number }
  /** Whether the windows that are still open at the end give their results. By default they do. */
  closeWindows?: boolean
}

export interface OutputRecord<T> {
  /** As a consumer would read it, so after a round trip through JSON. Null for a tombstone. */
  value: T
  key: string | null
  keyBytes: Buffer | null
  timestamp: number
  headers: RecordHeader[]
  /** Set by `to`. */
  topic: string | undefined
}

export interface TestResult<T> {
  values: T[]
  records: OutputRecord<T>[]
  /** Why each record failed that the policy `Skip` has dropped. */
  errors: string[]
  /** How many records came after all their windows had closed. */
  late: number
  counters: Record<string, number>
  logs: { level: keyof JobLog; message: string; fields?: object }[]
  printed: string[]
}
