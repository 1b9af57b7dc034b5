import { asBytes } from '../record/bytes.ts'

// How values are written to shuffle and state topics. It is JSON, unless the first byte is one of these.
const RAW = 0
const BASE64 = '='
/**
 * JSON in which each bigint is its digits and "E0". JSON.stringify writes no capital E, so no number looks like that.
 */
const WITH_BIGINTS = '#'

export type Packed = string | Buffer

const MAX_DEPTH = 200
const { rawJSON } = JSON as unknown as { rawJSON: (text: string) => unknown }

/** What a value is, if JSON would not give it back as it was. Its parts are not looked at. */
function flawOf(value: unknown): string | undefined {
  if (typeof value === 'number') return Number.isFinite(value) ? undefined : String(value)
  if (typeof value !== 'object') {
    return value === undefined
      ? 'undefined'
      : ['function', 'symbol'].includes(typeof value)
        ? `a ${typeof value}`
        : undefined
  }
  if (value === null || Array.isArray(value)) return undefined
  const prototype = Object.getPrototypeOf(value) as object | null
  return prototype === null || Object.getPrototypeOf(prototype) === null
    ? undefined
    : `an instance of ${prototype.constructor.name || 'a class'}`
}

const unfit = (flaw: string, depth: number): TypeError =>
  new TypeError(`it ${depth === 0 ? 'is' : 'holds'} ${flaw}, and only JSON or bytes can be stored`)

/** Throws for what JSON would change. True if the value holds a bigint. */
function inspect(value: unknown, depth: number): boolean {
  if (typeof value === 'string') return false
  const flaw = depth > MAX_DEPTH ? 'itself, or very deep nesting' : flawOf(value)
  if (flaw) throw unfit(flaw, depth)
  if (typeof value !== 'object' || value === null) return typeof value === 'bigint'
  const isList = Array.isArray(value)
  let found = false
  // A field that is undefined reads the same once it is left out.
  for (const part of isList ? (value as unknown[]) : Object.values(value)) {
    if ((isList || part !== undefined) && inspect(part, depth + 1)) found = true
  }
  return found
}

const markBigInts = (_key: string, value: unknown): unknown =>
  typeof value === 'bigint' ? rawJSON(`${value}E0`) : value

const reviveBigInts = (_key: string, value: unknown, context?: { source?: string }): unknown =>
  typeof value === 'number' && context?.source?.endsWith('E0') ? BigInt(context.source.slice(0, -2)) : value

export function packText(value: unknown): string {
  const bytes = typeof value === 'object' ? asBytes(value) : undefined
  if (bytes) return BASE64 + bytes.toString('base64')
  return inspect(value, 0) ? WITH_BIGINTS + JSON.stringify(value, markBigInts) : JSON.stringify(value)
}

export function unpackText(text: string): unknown {
  if (text.startsWith(BASE64)) return Buffer.from(text.slice(1), 'base64')
  return text.startsWith(WITH_BIGINTS) ? JSON.parse(text.slice(1), reviveBigInts) : JSON.parse(text)
}

/** For a shuffle, where bytes need not become text. */
export function pack(value: unknown): Packed {
  const bytes = typeof value === 'object' ? asBytes(value) : undefined
  return bytes ? Buffer.concat([Buffer.of(RAW), bytes]) : packText(value)
}

export const unpack = (bytes: Buffer, start: number, end: number): unknown =>
  bytes[start] === RAW ? Buffer.from(bytes.subarray(start + 1, end)) : unpackText(bytes.toString('utf8', start, end))

export const unpackWhole = (packed: Packed): unknown =>
  typeof packed === 'string' ? unpackText(packed) : unpack(packed, 0, packed.length)
