import { EventEmitter, once } from 'node:events'
import { Worker } from 'node:worker_threads'
import type { Problem } from '../../api/executor.ts'
import type { Assignment } from '../kafka/group/membership.ts'
import type { FromSentinel, SentinelSetup, ToSentinel } from './messages.ts'
import { Progress } from './progress.ts'

const SCRIPT = new URL(import.meta.url.endsWith('.ts') ? 'main.ts' : 'sentinel.js', import.meta.url)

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
  readonly #worker: Worker

  constructor(setup: Omit<SentinelSetup, 'progress'>) {
    super()
    const workerData: SentinelSetup = { ...setup, progress: this.progress.memory }
    this.#worker = new Worker(SCRIPT, { workerData, resourceLimits: { maxYoungGenerationSizeMb: 3 } })
    this.#worker.on('error', (error: Error) => this.emit('error', error))
    this.#worker.on('message', (message: FromSentinel) => {
      if (message.type === 'assigned') this.emit('assigned', message.assignment)
      else if (message.type === 'problems') this.emit('problems', message.problems)
      else this.emit(message.type)
    })
  }

  tell(message: ToSentinel): void {
    this.#worker.postMessage(message)
  }

  async leaveGroup(signal: AbortSignal): Promise<void> {
    this.tell({ type: 'leave' })
    await once(this, 'left', { signal })
  }
}
