import { once } from 'node:events'
import { availableParallelism } from 'node:os'
import { Worker } from 'node:worker_threads'
import type { Result } from './simulate.ts'

export type Finding = Omit<Result, 'trace'>

export const describeFailure = ({ seed, job, failure }: Finding): string =>
  `Seed ${seed} fails: ${job}\n  ${failure}\n  For its trace: make simulate SEED=${seed}`

/** Runs so many seeds from `first` on, on all cores. */
export async function search(first: number, count: number, found?: (finding: Finding) => void): Promise<Finding[]> {
  const findings: Finding[] = []
  let next = first
  const work = async (): Promise<void> => {
    const worker = new Worker(new URL('search-worker.ts', import.meta.url), { execArgv: [] })
    try {
      while (next < first + count) {
        worker.postMessage(next++)
        const [finding] = (await once(worker, 'message')) as [Finding]
        findings.push(finding)
        found?.(finding)
      }
    } finally {
      await worker.terminate()
    }
  }
  await Promise.all(Array.from({ length: Math.min(availableParallelism(), count) }, work))
  return findings.sort((a, b) => a.seed - b.seed)
}
