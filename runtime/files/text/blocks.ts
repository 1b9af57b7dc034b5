import { crc32c } from '@node-rs/crc32'
import { inMiB } from '../../record/limits.ts'
import { BadText, Charset, CR, LF } from './charset.ts'

/** As the file has it, without its line end. */
export const MAX_LINE_BYTES: number = 8 * 1024 * 1024
const BLOCK_BYTES = 128 * 1024
/** The room that a long line took is given back. */
const KEPT_BYTES = 1024 * 1024

/** A position between two lines of a file: the length, line count and checksum of all that lies before it. */
export interface TextPosition {
  bytes: number
  lines: number
  /** CRC-32C. */
  checksum: number
}

export const FILE_START: TextPosition = { bytes: 0, lines: 0, checksum: 0 }

/** Some lines that follow each other. */
export interface Block {
  from: TextPosition
  to: TextPosition
  /** UTF-8. The next block may overwrite it. */
  text: Buffer
  /** Where each line starts and ends in `text`, in turn. Empty lines are among them. */
  bounds: number[]
  /** True for the last line of a file if it has no line end. It is then alone in its block. */
  unfinished: boolean
}

export interface TextOptions {
  encoding: string
  /** The field that sets the encoding, for messages. */
  field: string
  /** The start of the content, unless the reading begins there. */
  head?: Buffer
  blockBytes?: number
}

/** Cuts content, which begins at `from`, into blocks. All lines before a fault come out before its BadText. */
export async function* blocksOf(
  content: AsyncIterable<Buffer>,
  from: TextPosition,
  options: TextOptions,
): AsyncGenerator<Block> {
  const cutter = new Cutter(from, options)
  try {
    for await (const piece of content) yield* cutter.add(piece)
    yield* cutter.end()
  } catch (error) {
    if (error instanceof BadText) error.line = cutter.mark.lines + 1
    throw error
  }
}

class Cutter {
  mark: TextPosition
  readonly #options: TextOptions
  #charset: Charset | undefined
  #buffer = Buffer.alloc(0)
  #held = 0
  #wanted = 0

  constructor(from: TextPosition, options: TextOptions) {
    this.mark = from
    this.#options = options
  }

  *add(piece: Buffer): Generator<Block> {
    const needed = this.#held + piece.length
    if (needed > this.#buffer.length) this.#resize(this.#buffer.length === 0 ? needed : 1.5 * needed)
    this.#held += piece.copy(this.#buffer, this.#held)
    if (this.#held >= Math.max(this.#wanted, this.#options.blockBytes ?? BLOCK_BYTES)) yield* this.#cut(false)
  }

  *end(): Generator<Block> {
    yield* this.#cut(true)
  }

  *#cut(isLast: boolean): Generator<Block> {
    const { head, encoding, field } = this.#options
    const bytes = this.#buffer.subarray(0, this.#held)
    const charset = (this.#charset ??= Charset.of(head ?? bytes, encoding, field))
    // Only the first line can be that long: the others came with the last piece or the last doubling.
    if (bytes.length > MAX_LINE_BYTES && charset.firstLineEnd(bytes, 0) > MAX_LINE_BYTES + this.#skipped(charset)) {
      throw new BadText(`the line is longer than the limit of ${inMiB(MAX_LINE_BYTES)}`)
    }
    const whole = charset.wholeLines(bytes, isLast)
    const rest = bytes.subarray(whole)
    yield* this.#decode(bytes.subarray(0, whole), charset, false)
    if (isLast) yield* this.#decode(rest, charset, true)
    this.#held = rest.copy(this.#buffer)
    if (this.#buffer.length > KEPT_BYTES && whole > 0) this.#resize(this.#held)
    // Doubling keeps a long line from being searched again for each piece.
    this.#wanted = Math.min(2 * rest.length, MAX_LINE_BYTES)
  }

  #resize(length: number): void {
    const buffer = Buffer.allocUnsafe(Math.ceil(length))
    this.#buffer.copy(buffer, 0, 0, this.#held)
    this.#buffer = buffer
  }

  *#decode(bytes: Buffer, charset: Charset, unfinished: boolean): Generator<Block> {
    if (bytes.length <= this.#skipped(charset)) return
    const text = charset.toUtf8(bytes.subarray(this.#skipped(charset)))
    if (!text) {
      const fitting = charset.fittingLines(bytes)
      if (fitting < bytes.length) yield* this.#decode(bytes.subarray(0, fitting), charset, false)
      throw charset.misfit()
    }
    const [from, bounds] = [this.mark, boundsOf(text)]
    const lines = from.lines + bounds.length / 2
    this.mark = { bytes: from.bytes + bytes.length, lines, checksum: crc32c(bytes, from.checksum) }
    yield { from, to: this.mark, text, bounds, unfinished }
  }

  #skipped(charset: Charset): number {
    return this.mark.bytes === 0 ? charset.markBytes : 0
  }
}

/** Each kind of line end is searched for by itself, so that a kind which the file lacks costs one pass in all. */
function boundsOf(text: Buffer): number[] {
  const find = (code: number, start: number): number => {
    const at = text.indexOf(code, start)
    return at < 0 ? text.length : at
  }
  const bounds: number[] = []
  for (let start = 0, lf = -1, cr = -1; start < text.length;) {
    if (lf < start) lf = find(LF, start)
    if (cr < start) cr = find(CR, start)
    bounds.push(start, Math.min(lf, cr))
    start = (cr < lf - 1 ? cr : lf) + 1
  }
  return bounds
}
