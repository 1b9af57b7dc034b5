import { EventEmitter, once } from 'node:events'
import { Worker } from 'node:worker_threads'
import type { Problem } from '../../../api/executor.ts'
import type { Assignment } from '../../kafka/group/membership.ts'
import type { FromThread, ThreadSetup, ToThread } from './messages.ts'
import { RunningRecord } from '../../task/running-record.ts'

const SCRIPT = new URL(import.meta.url.endsWith('.ts') ? 'main.ts' : 'heartbeat.js', import.meta.url)

/** Starts the second thread, and gives the function that sends it a message. */
export type StartThread = (
  setup: ThreadSetup,
  receive: (message: FromThread) => void,
  failed: (error: Error) => void,
) => (message: ToThread) => void

export const startWorker: StartThread = (workerData, receive, failed) => {
  const worker = new Worker(SCRIPT, { workerData, resourceLimits: { maxYoungGenerationSizeMb: 3 } })
  worker.on('error', failed).on('message', receive)
  return (message) => worker.postMessage(message)
}

interface ThreadEvents {
  assigned: [Assignment]
  lost: []
  left: []
  problems: [Problem[]]
  'snapshot-wanted': []
  error: [Error]
}

/** The main thread's handle on the second thread. */
export class HeartbeatThread extends EventEmitter<ThreadEvents> {
  readonly running: RunningRecord = new RunningRecord()
  readonly tell: (message: ToThread) => void

  constructor(setup: Omit<ThreadSetup, 'running'>, start: StartThread) {
    super()
    const receive = (message: FromThread): void => {
      if (message.type === 'assigned') this.emit('assigned', message.assignment)
      else if (message.type === 'problems') this.emit('problems', message.problems)
      else this.emit(message.type)
    }
    this.tell = start({ ...setup, running: this.running.memory }, receive, (error) => this.emit('error', error))
  }

  async leaveGroup(signal: AbortSignal): Promise<void> {
    this.tell({ type: 'leave' })
    await once(this, 'left', { signal })
  }
}
