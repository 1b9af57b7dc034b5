import { setTimeout as sleep } from 'node:timers/promises'
import type { Running } from './running.ts'

/** The share of the output that does not count towards rates, so that compilers have done their work. */
export const WARM_UP = 0.4
const SAMPLE_INTERVAL_MS = 200
const STALL_SECONDS = 90

export interface Sample {
  seconds: number
  cpuSeconds: number
  records: number
}

export type Rates = Record<'perSecond' | 'perCpuSecond', number>

export const ratesBetween = (from: Sample, to: Sample): Rates => ({
  perSecond: (to.records - from.records) / (to.seconds - from.seconds),
  perCpuSecond: (to.records - from.records) / (to.cpuSeconds - from.cpuSeconds),
})

export function rates(samples: Sample[]): Rates & { firstOutputSeconds: number } {
  const last = samples.at(-1)
  const first = samples.find(({ records }) => records > 0)
  const warm = samples.find(({ records }) => records >= (last?.records ?? 0) * WARM_UP)
  if (!last || !first || !warm || warm === last) throw new Error('The run was too short to measure. Raise --records.')
  return { ...ratesBetween(warm, last), firstOutputSeconds: first.seconds }
}

/** Samples an engine whenever `written` has grown, until that is `expected` or has grown for `limit` seconds. */
export async function watch(
  engine: Running,
  written: () => Promise<number> | number,
  expected: number,
  limit = Infinity,
): Promise<Sample[]> {
  const samples: Sample[] = []
  let last: Sample = { records: 0, seconds: engine.seconds, cpuSeconds: 0 }
  while (last.records < expected && last.seconds - (samples[0]?.seconds ?? Infinity) < limit) {
    await sleep(SAMPLE_INTERVAL_MS)
    const records = await written()
    if (records > last.records)
      samples.push((last = { records, seconds: engine.seconds, cpuSeconds: engine.cpuSeconds }))
    if (!engine.isRunning || engine.seconds - last.seconds > STALL_SECONDS) {
      throw engine.failure(`The engine stopped at ${records} of ${expected} records.`)
    }
  }
  return samples
}
