import { isUtf8 } from 'node:buffer'
import type { RecordView } from './record-view.ts'

const MAX_SHOWN = 200

/** Shares the record's memory, so copy it to keep it. */
export const keyBytesOf = ({ bytes, keyStart, keyLength }: RecordView): Buffer =>
  bytes.subarray(keyStart, keyStart + keyLength)

/** A record's key with a character for each byte. Any key fits, and no two become the same. */
export const rawKeyOf = ({ bytes, keyStart, keyLength }: RecordView): string =>
  bytes.toString('latin1', keyStart, keyStart + keyLength)

export const bytesOfRawKey = (key: string): Buffer => Buffer.from(key, 'latin1')

export function showKey(key: Buffer): string {
  const shown = isUtf8(key) ? JSON.stringify(key.toString()) : `0x${key.toString('hex')}`
  return shown.length > MAX_SHOWN ? `${shown.slice(0, MAX_SHOWN).toWellFormed()}…` : shown
}
