import { setTimeout as delay } from 'node:timers/promises'

export const sleep = (milliseconds: number, signal?: AbortSignal): Promise<void> =>
  delay(milliseconds, undefined, { signal })

/** From 10 ms up to a second, with jitter, so that many executors do not come back in step. */
export const backoff = (failures: number): number => Math.min(10 * 2 ** failures, 1000) * (0.8 + 0.4 * Math.random())

export const isAbort = (error: unknown): boolean => error instanceof Error && error.name === 'AbortError'

/** Lets a promise run on by itself until it ends or is aborted. Any other failure is a bug, and ends the process. */
export function inBackground(task: Promise<unknown>): void {
  task.catch((error: unknown) => {
    if (!isAbort(error)) throw error
  })
}

/** Stops waiting for a promise when the signal aborts. The work behind the promise goes on. */
export function abortable<T>(promise: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason as Error)
    if (signal.aborted) abort()
    else signal.addEventListener('abort', abort)
    void promise.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort))
  })
}

const LATE_TIMER = 100
/** Enough to read an answer that has arrived already. */
export const TIME_TO_READ = 1000

/**
 * Times out the wait for a server's answer, and gives the function that cancels that. A late timer means that users'
 * code held the thread, so the answer may be waiting unread. It then gets `extension` more milliseconds.
 */
export function answerTimeout(milliseconds: number, extension: number, expired: () => void): () => void {
  let timer: NodeJS.Timeout
  const start = (wait: number): void => {
    const due = performance.now() + wait
    timer = setTimeout(() => (performance.now() - due > LATE_TIMER ? start(extension) : expired()), Math.ceil(wait))
  }
  start(milliseconds)
  return () => clearTimeout(timer)
}

/** Wakes the one loop that waits on it. A wake-up while nobody waits ends the next wait at once. */
export class Wakeup {
  #woken = false
  #resolve: (() => void) | undefined

  readonly wake = (): void => {
    this.#woken = true
    this.#resolve?.()
  }

  async wait(milliseconds: number = Infinity): Promise<void> {
    if (!this.#woken) {
      const { promise, resolve } = Promise.withResolvers<undefined>()
      this.#resolve = () => resolve(undefined)
      const timer =
        milliseconds === Infinity ? undefined : setTimeout(this.#resolve, Math.max(Math.ceil(milliseconds), 0))
      await promise
      clearTimeout(timer)
      this.#resolve = undefined
    }
    this.#woken = false
  }
}
