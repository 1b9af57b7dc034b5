import type { Writable } from 'node:stream'
import type { FileSystem } from '../files/file-system.ts'
import { overSockets, type Transport } from '../kafka/wire/transport.ts'
import { loadCode } from './load-code.ts'
import type { RedisTransport } from '../redis/script.ts'
import { startWorker, type StartThread } from './heartbeat/thread.ts'
import { createLog } from '../support/log.ts'

/** All that an executor uses of the world outside, apart from time and randomness. The simulation passes its own. */
export interface Host {
  kafka: Transport
  /** Left out for real servers, so that a job without Redis does not load its client. */
  redis?: RedisTransport
  /** Left out for the machine's own file system, for the same reason. */
  volume?: FileSystem
  readonly stdout: Writable
  createLog: typeof createLog
  loadCode: typeof loadCode
  startThread: StartThread
  on(event: 'SIGTERM' | 'SIGINT' | 'uncaughtException', listener: (cause: unknown) => void): void
  exit(code: number): never
}

export const THIS_PROCESS: Host = {
  kafka: overSockets,
  get stdout() {
    return process.stdout
  },
  createLog,
  loadCode,
  startThread: startWorker,
  on: (event, listener) => process.on(event, listener),
  exit: (code) => process.exit(code),
}
