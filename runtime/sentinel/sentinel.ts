import { EventEmitter, once } from 'node:events'
import { Worker } from 'node:worker_threads'
import type { Problem } from '../../api/executor.ts'
import type { Assignment } from '../kafka/group/membership.ts'
import type { FromSentinel, SentinelSetup, ToSentinel } from './messages.ts'
import { Progress } from './progress.ts'

const SCRIPT = new URL(import.meta.url.endsWith('.ts') ? 'main.ts' : 'sentinel.js', import.meta.url)

/** Starts the second thread, and gives the function that sends it a message. */
export type StartThread = (
  setup: SentinelSetup,
  receive: (message: FromSentinel) => void,
  failed: (error: Error) => void,
) => (message: ToSentinel) => void

export const startWorker: StartThread = (workerData, receive, failed) => {
  const worker = new Worker(SCRIPT, { workerData, resourceLimits: { maxYoungGenerationSizeMb: 3 } })
  worker.on('error', failed).on('message', receive)
  return (message) => worker.postMessage(message)
}

interface SentinelEvents {
  assigned: [Assignment]
  lost: []
  left: []
  problems: [Problem[]]
  'snapshot-wanted': []
  error: [Error]
}

/** The main thread's handle on the second thread. */
export class Sentinel extends EventEmitter<SentinelEvents> {
  readonly progress: Progress = new Progress()
  readonly tell: (message: ToSentinel) => void

  constructor(setup: Omit<SentinelSetup, 'progress'>, start: StartThread) {
    super()
    const receive = (message: FromSentinel): void => {
      if (message.type === 'assigned') this.emit('assigned', message.assignment)
      else if (message.type === 'problems') this.emit('problems', message.problems)
      else this.emit(message.type)
    }
    this.tell = start({ ...setup, progress: this.progress.memory }, receive, (error) => this.emit('error', error))
  }

  async leaveGroup(signal: AbortSignal): Promise<void> {
    this.tell({ type: 'leave' })
    await once(this, 'left', { signal })
  }
}
