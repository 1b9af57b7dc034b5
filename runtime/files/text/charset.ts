import { isUtf8 } from 'node:buffer'
import { encodingNamed } from '../../../api/encodings.ts'

export const LF = 0x0a
export const CR = 0x0d
const TAB = 0x09

/** What is wrong with a file's content. Its message follows the file's name and line in a sentence. */
export class BadText extends Error {
  /** Counted from 1. */
  line = 1
}

const MARKS: [Buffer, string][] = [
  [Buffer.of(0xef, 0xbb, 0xbf), 'utf-8'],
  [Buffer.of(0xff, 0xfe), 'utf-16le'],
  [Buffer.of(0xfe, 0xff), 'utf-16be'],
]

const NOT_TEXT: [Buffer, string][] = [
  [Buffer.of(0x1f, 0x8b), 'it is compressed with gzip, and its name does not end in .gz'],
  [Buffer.from('PK\x03\x04'), 'it is a ZIP archive or a spreadsheet, not text'],
  [Buffer.of(0xff, 0xfe, 0, 0), 'it is UTF-32. Convert it to UTF-8'],
  [Buffer.of(0, 0, 0xfe, 0xff), 'it is UTF-32. Convert it to UTF-8'],
]

/** How much of a file's start `Charset.of` looks at. */
export const HEAD_BYTES = 256

/** A code page gives these for bytes that it has no letter for, and so never fails by itself. */
const C1_CONTROLS = /[\x80-\x9f]/

/** In UTF-16, every other byte of an alphabet's letters is below the tab, and that passes for valid UTF-8. */
function unmarkedUtf16(head: Buffer): string | undefined {
  const shareOfLow = (parity: number): number =>
    head.filter((byte, at) => at % 2 === parity && byte < TAB).length / Math.max(head.length / 2, 1)
  const [even, odd] = [shareOfLow(0), shareOfLow(1)]
  if (Math.abs(even - odd) <= 0.5) return undefined
  return odd > even ? 'UTF-16LE' : 'UTF-16BE'
}

/**
 * One encoding. In all of them but UTF-16, the bytes of CR and LF are never part of another character, so lines can be
 * found before they are decoded.
 */
export class Charset {
  readonly name: string
  /** The length of the file's byte-order mark. */
  readonly markBytes: number
  readonly #field: string
  readonly #unit: number
  readonly #decode: (bytes: Buffer) => string

  /** A byte-order mark outranks the `encoding` that the user gave in `field`. */
  static of(head: Buffer, encoding: string, field: string): Charset {
    const opens = ([start]: [Buffer, string]): boolean => head.subarray(0, start.length).equals(start)
    const refusal = NOT_TEXT.find(opens)
    if (refusal) throw new BadText(refusal[1])
    const [mark, name = encodingNamed(encoding) ?? encoding] = MARKS.find(opens) ?? []
    const charset = new Charset(name, mark?.length ?? 0, field)
    const wide = charset.#unit === 1 && unmarkedUtf16(head.subarray(0, HEAD_BYTES))
    if (wide) throw new BadText(`it looks like UTF-16 with no byte-order mark. Set ${field} to ${wide}`)
    return charset
  }

  private constructor(name: string, markBytes: number, field: string) {
    this.name = name
    this.markBytes = markBytes
    this.#field = field
    this.#unit = name.startsWith('utf-16') ? 2 : 1
    // GB18030 is GBK with more characters, and Node's decoder for it is the stricter one.
    const decoder = new TextDecoder(name === 'gbk' ? 'gb18030' : name, { fatal: true, ignoreBOM: true })
    this.#decode = name === 'iso-8859-1' ? (bytes) => bytes.toString('latin1') : (bytes) => decoder.decode(bytes)
  }

  /** The same text in UTF-8, or nothing if the bytes do not fit. UTF-8 itself is neither copied nor made a string. */
  toUtf8(bytes: Buffer): Buffer | undefined {
    if (this.name === 'utf-8') return isUtf8(bytes) ? bytes : undefined
    try {
      const text = this.#decode(bytes)
      return this.#unit === 1 && C1_CONTROLS.test(text) ? undefined : Buffer.from(text)
    } catch {
      return undefined
    }
  }

  misfit(): BadText {
    const what = `its bytes are not ${this.name.toUpperCase()}`
    return new BadText(
      this.markBytes > 0
        ? `${what}, as the file's byte-order mark says. The mark outranks ${this.#field}`
        : `${what}. Set ${this.#field} to the file's encoding, such as Windows-1252, GBK or Shift_JIS`,
    )
  }

  /** Where the first CR or LF from `start` on is, or the length if there is none. */
  firstLineEnd(bytes: Buffer, start: number): number {
    for (let at = start; at + this.#unit <= bytes.length; at += this.#unit) if (this.#endsLine(bytes, at)) return at
    return bytes.length
  }

  /** The length of the whole lines. A CR at the very end counts only if no LF can follow it. */
  wholeLines(bytes: Buffer, isLast: boolean): number {
    let at = bytes.length - (bytes.length % this.#unit) - this.#unit
    if (!isLast && at >= 0 && this.#codeAt(bytes, at) === CR) at -= this.#unit
    while (at >= 0 && !this.#endsLine(bytes, at)) at -= this.#unit
    return at + this.#unit
  }

  /** The length of the lines before the first that does not fit. */
  fittingLines(bytes: Buffer): number {
    let start = 0
    while (start < bytes.length) {
      const end = this.firstLineEnd(bytes, start) + this.#unit
      if (!this.toUtf8(bytes.subarray(start, end))) break
      start = end
    }
    return start
  }

  #endsLine(bytes: Buffer, at: number): boolean {
    const code = this.#codeAt(bytes, at)
    return code === LF || code === CR
  }

  #codeAt(bytes: Buffer, at: number): number | undefined {
    if (this.#unit === 1) return bytes[at]
    return this.name === 'utf-16be' ? bytes.readUInt16BE(at) : bytes.readUInt16LE(at)
  }
}
