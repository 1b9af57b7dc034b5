import { ReportedError } from '../support/errors.ts'

// Records use zigzag varints. Nearly all fit 31 bits and take the integer path; only time deltas need more.
const SMALL = 2 ** 30

export function varintSize(value: number): number {
  if (value >= -64 && value < 64) return 1
  if (value >= -8192 && value < 8192) return 2
  let size = 3
  for (let limit = 2 ** 20; value >= limit || value < -limit; limit *= 128) size++
  return size
}

/** Returns the position after the varint. */
export function writeVarint(bytes: Buffer, position: number, value: number): number {
  let at = position
  if (value >= SMALL || value < -SMALL) {
    let wide = BigInt.asUintN(64, (BigInt(value) << 1n) ^ (BigInt(value) >> 63n))
    for (; wide > 127n; wide >>= 7n) bytes[at++] = Number(wide & 127n) | 128
    bytes[at] = Number(wide)
    return at + 1
  }
  let rest = (value << 1) ^ (value >> 31)
  for (; rest > 127; rest >>>= 7) bytes[at++] = (rest & 127) | 128
  bytes[at] = rest
  return at + 1
}

export const malformed = (what: string): ReportedError =>
  new ReportedError('DataCorrupt', `the record batch is malformed: ${what}`)

/** Reads varints one after another. Past the end it reads zeros, so callers check `at` against their bounds. */
export class VarintCursor {
  readonly bytes: Buffer
  at: number

  constructor(bytes: Buffer, at: number) {
    this.bytes = bytes
    this.at = at
  }

  varint(): number {
    const { bytes } = this
    let byte = bytes[this.at++] ?? 0
    let value = byte & 127
    for (let shift = 7; byte > 127; shift += 7) {
      if (shift === 28) return this.#wide(value)
      byte = bytes[this.at++] ?? 0
      value |= (byte & 127) << shift
    }
    return (value >>> 1) ^ -(value & 1)
  }

  #wide(low: number): number {
    let half = low >>> 1
    for (let scale = 2 ** 27; scale < 2 ** 63; scale *= 128) {
      const byte = this.bytes[this.at++] ?? 0
      half += (byte & 127) * scale
      if (byte < 128) return low & 1 ? -half - 1 : half
    }
    throw malformed('a number does not end')
  }
}
