import type { EncodedValue } from '../record/batch-builder.ts'
import { asBytes, decodeText, wellFormed } from '../record/bytes.ts'
import { JsonReader } from './json-reader.ts'
import { JsonWriter } from './json-writer.ts'

/** 2^53 has 16 digits, so a shorter run of digits cannot be an integer that a double would change. */
const LONG_DIGITS = 16

const reader = new JsonReader()
const writer = new JsonWriter()

/** The same as `parseJson`, and quicker for the values of a stream, which tend to have one shape. */
export function decodeJson(bytes: Buffer, start: number, end: number): unknown {
  const known = reader.read(bytes, start, end)
  if (known !== undefined) return known
  const value = parseJson(bytes, start, end)
  reader.learn(value)
  return value
}

export function parseJson(bytes: Buffer, start: number, end: number): unknown {
  const decoded = decodeText(bytes, start, end, 'value')
  const text = decoded.charCodeAt(0) === 0xfeff ? decoded.slice(1) : decoded
  try {
    return hasLongDigitRun(bytes, start, end) ? JSON.parse(text, keepLargeIntegers) : JSON.parse(text)
  } catch (cause) {
    // The parser's own message quotes the value, which may be confidential.
    const place = /at position \d+/.exec((cause as Error).message)?.[0]
    throw new Error(`the value is not valid JSON${place ? ` ${place}` : ''}`, { cause })
  }
}

const isDigit = (byte: number | undefined): boolean => ((byte ?? 0) - 48) >>> 0 < 10

/** Looks at the last byte of each window first, and so skips most of the text. */
function hasLongDigitRun(bytes: Buffer, start: number, end: number): boolean {
  for (let last = start + LONG_DIGITS - 1; last < end;) {
    let at = last
    while (at > last - LONG_DIGITS && isDigit(bytes[at])) at--
    if (at === last - LONG_DIGITS) return true
    last = at + LONG_DIGITS
  }
  return false
}

function keepLargeIntegers(_key: string, value: unknown, context?: { source?: string }): unknown {
  if (typeof value !== 'number' || Number.isSafeInteger(value)) return value
  const source = context?.source ?? ''
  return /^-?\d+$/.test(source) ? BigInt(source) : value
}

const { rawJSON } = JSON as unknown as { rawJSON: (text: string) => unknown }

const writeBigInts = (_key: string, value: unknown): unknown =>
  typeof value === 'bigint' ? rawJSON(value.toString()) : value

/** A throw costs far more than the replacer, so after one bigint the next values take the replacer straight away. */
let bigIntsExpected = 0

export function encodeJson(value: unknown): string {
  let text: string | undefined
  try {
    if (bigIntsExpected === 0) text = JSON.stringify(value)
    else bigIntsExpected--
  } catch {
    bigIntsExpected = 100
  }
  try {
    text ??= JSON.stringify(value, writeBigInts) as string | undefined
  } catch (cause) {
    throw new Error(`the output cannot be written as JSON: ${(cause as Error).message}`, { cause })
  }
  if (text === undefined) throw new Error(`the output is ${value === undefined ? 'undefined' : `a ${typeof value}`}`)
  return text
}

/** The same as `encodeJson`, but in bytes where that is quicker. */
export const encodeJsonValue = (value: unknown): string | Buffer =>
  (typeof value === 'object' && value !== null ? writer.write(value) : undefined) ?? encodeJson(value)

/** Bytes go as they are, a string as UTF-8, null as a tombstone and anything else as JSON. */
export function encodeValue(value: unknown): EncodedValue {
  if (typeof value === 'string') return wellFormed(value, 'output')
  return value === null ? null : (asBytes(value) ?? encodeJsonValue(value))
}
