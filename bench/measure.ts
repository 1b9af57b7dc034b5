import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { whenThisProcessEnds, type Command } from '../test/support/commands.ts'
import { cpuSeconds, peakMebibytes } from './usage.ts'

/** The share of the output that does not count towards rates, so that compilers have done their work. */
const WARM_UP = 0.4
const SAMPLE_INTERVAL_MS = 100
const STALL_SECONDS = 90

export interface Measurement {
  perSecond: number
  perCpuSecond: number
  peakMebibytes: number
  firstOutputSeconds: number
}

export interface Sample {
  seconds: number
  cpuSeconds: number
  records: number
}

/** Works out the rates from samples whose last is the first with all the output. */
export function rates(samples: Sample[]): Omit<Measurement, 'peakMebibytes'> {
  const last = samples.at(-1)
  const first = samples.find(({ records }) => records > 0)
  const warm = samples.find(({ records }) => records >= (last?.records ?? 0) * WARM_UP)
  if (!last || !first || !warm || warm === last) throw new Error('The run was too short to measure. Raise --records.')
  const records = last.records - warm.records
  return {
    perSecond: records / (last.seconds - warm.seconds),
    perCpuSecond: records / (last.cpuSeconds - warm.cpuSeconds),
    firstOutputSeconds: first.seconds,
  }
}

/** Runs an engine until `written` reaches `expected`, watching it only from outside. */
export async function measure(
  [program, ...args]: Command,
  written: () => Promise<number>,
  expected: number,
): Promise<Measurement> {
  const start = performance.now()
  // Detached, the engine leads a session, which holds whatever it starts.
  const child = spawn(program, args, { detached: true, stdio: ['ignore', 'ignore', 'pipe'] })
  let log = ''
  child.stderr.on('data', (text: Buffer) => (log = (log + text.toString()).slice(-4000)))
  await once(child, 'spawn')
  const session = Number(child.pid)
  const closed = once(child, 'close')
  const isRunning = (): boolean => child.exitCode === null && child.signalCode === null
  const callOff = whenThisProcessEnds(['kill', '-KILL', '--', `-${session}`])
  try {
    const samples: Sample[] = []
    let lastProgress = { records: 0, seconds: 0 }
    while (lastProgress.records < expected) {
      await sleep(SAMPLE_INTERVAL_MS)
      const sample = {
        records: await written(),
        seconds: (performance.now() - start) / 1000,
        cpuSeconds: cpuSeconds(session),
      }
      samples.push(sample)
      if (sample.records > lastProgress.records) lastProgress = sample
      if (!isRunning() || sample.seconds - lastProgress.seconds > STALL_SECONDS) {
        throw new Error(`The engine stopped at ${sample.records} of ${expected} records.\n${log}`)
      }
    }
    return { ...rates(samples), peakMebibytes: peakMebibytes(session) }
  } finally {
    if (isRunning()) process.kill(-session, 'SIGKILL')
    await closed
    callOff()
  }
}
