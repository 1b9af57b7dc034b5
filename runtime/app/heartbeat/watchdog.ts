import type { RunningRecord, RecordAtWork } from '../../task/running-record.ts'

/** Calls `stuck` once, when users' code has stayed on one record for longer than `timeout`. */
export function watch(running: RunningRecord, timeout: number, stuck: (work: RecordAtWork) => void): void {
  const period = Math.min(timeout / 4, 5000)
  let last: RecordAtWork | undefined
  // Timer ticks are counted, and not time, so that a process which was frozen as a whole does not blame its code.
  let looks = 0
  const timer = setInterval(() => {
    const work = running.read()
    looks = work && work.ticket === last?.ticket && work.offset === last.offset ? looks + 1 : 0
    last = work
    if (!work || looks * period < timeout) return
    clearInterval(timer)
    stuck(work)
  }, period)
}

/** Ends the process with code 1 from a worker, even while the main thread is in an endless loop. */
export async function exitFromWorker(): Promise<void> {
  // For a thread that is stuck in native code. The first process of a pod ignores it, and fails its probe instead.
  setTimeout(() => process.kill(process.pid, 'SIGKILL'), 2000)
  // An inspector session can interrupt running JavaScript. It is within the process, and opens no port.
  const session = new (await import('node:inspector')).Session()
  session.connectToMainThread()
  session.post('Runtime.evaluate', { expression: 'process.reallyExit(1)' })
}
