import { fork } from 'node:child_process'
import { once } from 'node:events'
import type { Job } from '../api/job.ts'
import type { CodeSource } from '../runtime/app/code-source.ts'

const LOAD_SECONDS = 60

export interface Question {
  job: Job
  code: CodeSource
}

/**
 * Why a job's code cannot load, if it cannot. The code gets a process of its own, since it may print, exit or never
 * finish, and a process can load only one job.
 */
export async function codeFault(question: Question): Promise<string | undefined> {
  const child = fork(process.argv[1] ?? '', ['load-code'], {
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
    timeout: LOAD_SECONDS * 1000,
    killSignal: 'SIGKILL',
  })
  let answer: { fault?: string } | undefined
  child.on('message', (message: { fault?: string }) => (answer = message)).send(question)
  await once(child, 'close')
  if (answer) return answer.fault
  return child.killed
    ? `The code has not loaded after ${LOAD_SECONDS} seconds.`
    : 'The code ends the process as it loads.'
}
