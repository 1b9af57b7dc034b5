import { spawn } from 'node:child_process'
import { once } from 'node:events'
import type { Seen } from './client.ts'

export const KEYS = 37
const TICK = 50

/** Steady keyed input from librdkafka's idempotent producer, which stays right when brokers fail. */
export class SteadyLoad {
  count = 0
  readonly #kcat
  readonly #timer: NodeJS.Timeout
  readonly #ended: Promise<unknown[]>

  /** Values count up from 0. It stops by itself at `limit`. */
  constructor(brokers: string[], topic: string, perSecond: number, limit = 2_000_000) {
    const settings = ['enable.idempotence=true', 'partitioner=murmur2', 'message.timeout.ms=600000']
    const flags = [
      '-P',
      '-E',
      '-K',
      ':',
      '-b',
      brokers.join(','),
      '-t',
      topic,
      ...settings.flatMap((each) => ['-X', each]),
    ]
    this.#kcat = spawn('kcat', flags, { stdio: ['pipe', 'ignore', 'ignore'] })
    this.#ended = once(this.#kcat, 'close')
    this.#timer = setInterval(() => {
      const lines = Array.from(
        { length: Math.min((perSecond * TICK) / 1000, limit - this.count) },
        () => `key-${this.count % KEYS}:${this.count++}\n`,
      )
      this.#kcat.stdin.write(lines.join(''))
    }, TICK)
  }

  /** Gives the number of records, once all are stored. */
  async finish() {
    clearInterval(this.#timer)
    this.#kcat.stdin.end()
    const [code] = await this.#ended
    if (code !== 0) throw new Error(`kcat ended with ${code}.`)
    return this.count
  }

  [Symbol.dispose]() {
    clearInterval(this.#timer)
    this.#kcat.kill('SIGKILL')
  }
}

export interface Audit {
  missing: number
  repeated: number
  /** First occurrences that came after a later value of the same key. */
  outOfOrder: number
  /** Records that were never in the input. */
  foreign: number
}

export const FLAWLESS: Audit = { missing: 0, repeated: 0, outOfOrder: 0, foreign: 0 }

/** Compares an output with an input of the values 0 to `count - 1`. */
export function audit(output: Pick<Seen, 'key' | 'payload'>[], count: number): Audit {
  const result = { ...FLAWLESS }
  const found = new Set<number>()
  const latest = new Map<string | null, number>()
  for (const { key, payload } of output) {
    const value = /^\d+$/.test(payload ?? '') ? Number(payload) : NaN
    if (!(value < count)) result.foreign++
    else if (found.has(value)) result.repeated++
    else {
      found.add(value)
      if (value < (latest.get(key) ?? -1)) result.outOfOrder++
      else latest.set(key, value)
    }
  }
  return { ...result, missing: count - found.size }
}
