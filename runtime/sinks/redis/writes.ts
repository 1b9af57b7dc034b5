import type { RedisSinkSpec } from '../../../api/redis-sink.ts'
import type { EncodedValue } from '../../record/batch-builder.ts'
import type { Script } from '../../redis/script.ts'
import { ReportedError, messageOf } from '../../support/errors.ts'
import type { ByteString } from './key-template.ts'

/** Redis does nothing else while a script runs, so a batch ends early at these. */
const MAX_KEYS = 20_000
const MAX_BYTES = 8 * 1024 * 1024

/** What is to happen to a key: a value to store, null to delete it, or an amount to add. */
export type RedisWrite = string | Buffer | null | bigint | number

// These take a count, and then a key and a value for each result. Neither goes near a key that holds no string.
const CHECK_TYPES = `
  local count = tonumber(ARGV[1])
  for i = 1, count do
    local kind = redis.call('TYPE', KEYS[i]).ok
    if kind ~= 'string' and kind ~= 'none' then return {'unfit', i, 'is a ' .. kind .. ', not a string'} end
  end`

/** Takes one more value, with a letter for each result: S to set it, D to delete it. */
const SET = `${CHECK_TYPES}
  for i = 1, count do
    if ARGV[count + 2]:sub(i, i) == 'D' then redis.call('DEL', KEYS[i]) else redis.call('SET', KEYS[i], ARGV[i + 1]) end
  end`

/** Only Redis can tell which values it takes for numbers, and which sums overflow. So this tries, and undoes. */
const INCREMENT = `${CHECK_TYPES}
  local before = {}
  for i = 1, count do
    before[i] = redis.call('GET', KEYS[i])
    local whole = ARGV[i + 1]:match('^%-?%d+$') and (before[i] or '0'):match('^%-?%d+$')
    local result = redis.pcall(whole and 'INCRBY' or 'INCRBYFLOAT', KEYS[i], ARGV[i + 1])
    if type(result) == 'table' and result.err then
      for j = 1, i - 1 do
        if before[j] then redis.call('SET', KEYS[j], before[j], 'KEEPTTL') else redis.call('DEL', KEYS[j]) end
      end
      if result.err:match('value is not') then return {'unfit', i, 'does not hold a number that can be added to'} end
      if result.err:match('increment .*would') then return {'unfit', i, 'would overflow'} end
      return result
    end
  end`

function amountOf(value: EncodedValue): bigint | number {
  const text = value?.toString().trim() ?? ''
  if (/^[+-]?\d{1,30}$/.test(text)) {
    const amount = BigInt(text)
    if (BigInt.asIntN(64, amount) !== amount)
      throw new Error('the output is too large for Redis to add: 64 bits at most')
    return amount
  }
  if (/^[+-]?\d+(\.\d+)?(e[+-]?\d+)?$/i.test(text) && Number.isFinite(Number(text))) return Number(text)
  throw new Error('the output is not a number, which the operation Increment needs')
}

/** One batch's results, with one entry for each key. */
export class RedisWrites {
  readonly #adds: boolean
  readonly #changes = new Map<ByteString, RedisWrite>()
  #bytes = 0

  constructor(operation: RedisSinkSpec['operation']) {
    this.#adds = operation === 'Increment'
  }

  get empty(): boolean {
    return this.#changes.size === 0
  }

  get full(): boolean {
    return this.#changes.size >= MAX_KEYS || this.#bytes >= MAX_BYTES
  }

  /** Throws if the value does not suit the operation. Bytes are copied, since their buffer is used again. */
  changeOf(value: EncodedValue): RedisWrite {
    if (this.#adds) return amountOf(value)
    return value === null || typeof value === 'string' ? value : Buffer.from(value)
  }

  add(key: ByteString, change: RedisWrite): void {
    const earlier = this.#changes.get(key)
    this.#bytes += earlier === undefined ? key.length + sizeOf(change) : sizeOf(change) - sizeOf(earlier)
    this.#changes.set(key, this.#adds && earlier !== undefined ? sum(earlier, change) : change)
  }

  clear(): void {
    this.#changes.clear()
    this.#bytes = 0
  }

  /** Lua that applies all of them, or returns having changed nothing. */
  script(): Script {
    const keys = [...this.#changes.keys()].map((key) => Buffer.from(key, 'latin1'))
    const changes = [...this.#changes.values()]
    const values = changes.map((change) => (Buffer.isBuffer(change) ? change : String(change ?? '')))
    const kinds = changes.map((change) => (change === null ? 'D' : 'S')).join('')
    return {
      source: this.#adds ? INCREMENT : SET,
      keys,
      values: [keys.length, ...values, kinds],
      judge([outcome, index, what]) {
        if (outcome !== 'unfit') return undefined
        const key = JSON.stringify(messageOf(keys[Number(index) - 1]?.toString('utf8', 0, 200)))
        const advice = 'Nothing of this batch is written until you mend or delete that key.'
        return new ReportedError('SinkRefused', `Redis key ${key} ${String(what)}. ${advice}`)
      },
    }
  }
}

const sizeOf = (change: RedisWrite): number =>
  typeof change === 'string' || Buffer.isBuffer(change) ? change.length : 0

const sum = (a: RedisWrite, b: RedisWrite): RedisWrite =>
  typeof a === 'bigint' && typeof b === 'bigint' ? a + b : Number(a) + Number(b)
