import { Buffer, isUtf8 } from 'node:buffer'

export function decodeText(bytes: Buffer, start: number, end: number, what: string): string {
  const text = bytes.toString(undefined, start, end)
  // Bad bytes turn into U+FFFD, which valid text rarely holds: only then is the slower check needed.
  if (text.includes('\uFFFD') && !isUtf8(bytes.subarray(start, end))) throw new Error(`the ${what} is not UTF-8`)
  return text
}

export function asBytes(value: unknown): Buffer | undefined {
  if (ArrayBuffer.isView(value)) {
    return Buffer.isBuffer(value) ? value : Buffer.from(value.buffer, value.byteOffset, value.byteLength)
  }
  return value instanceof ArrayBuffer ? Buffer.from(value) : undefined
}

export function wellFormed(text: string, what: string): string {
  if (!text.isWellFormed()) throw new Error(`the ${what} holds half a surrogate pair, which UTF-8 cannot express`)
  return text
}
