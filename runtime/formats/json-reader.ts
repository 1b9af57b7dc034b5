import { viewOf } from '../record/layout.ts'
import {
  BACKSLASH,
  CLOSE_LIST,
  CLOSE_OBJECT,
  COMMA,
  MINUS,
  OPEN_LIST,
  OPEN_OBJECT,
  POINT,
  QUOTE,
  SPACE,
  ZERO,
} from './json-bytes.ts'

/** Past this size, the native parser's faster scan outweighs the cost of its call. */
const MAX_BYTES = 1024
const MAX_DEPTH = 8
const MAX_FIELDS = 64
/** With no more digits than this, an integer and its division by a power of ten are exact or rounded once. */
const MAX_DIGITS = 15
/** The most values that are left to the native parser after a miss, before the next try. */
const MAX_PAUSE = 4096

/** At least four bytes, to be compared four at a time. The last word may overlap the one before. */
class Literal {
  readonly length: number
  readonly #words: number[] = []
  readonly #last: number

  constructor(text: string) {
    const bytes = Buffer.from(text)
    this.length = bytes.length
    for (let at = 0; at + 4 < bytes.length; at += 4) this.#words.push(bytes.readInt32LE(at))
    this.#last = bytes.readInt32LE(bytes.length - 4)
  }

  isAt(view: DataView, at: number): boolean {
    const words = this.#words
    for (let index = 0; index < words.length; index++)
      if (view.getInt32(at + index * 4, true) !== words[index]) return false
    return view.getInt32(at + this.length - 4, true) === this.#last
  }
}

const TRUE = new Literal('true')
const FALSE = new Literal('false')
const NULL = new Literal('null')

type Fields = Record<string, unknown>

/** The fields that an object had, in their order. It is data: nothing from a record ever becomes code. */
interface Shape {
  blank: Fields
  fields: { name: string; label: Literal; inner: Shape | undefined }[]
}

/** Of the object itself, or of the first object in a list. */
function shapeOf(value: unknown, depth: number): Shape | undefined {
  if (typeof value !== 'object' || value === null || depth > MAX_DEPTH) return undefined
  if (Array.isArray(value)) return shapeOf(value[0], depth + 1)
  const entries = Object.entries(value)
  if (entries.length > MAX_FIELDS || Object.hasOwn(value, '__proto__') || Object.hasOwn(value, '')) return undefined
  return {
    // The parser lays an object out more tightly than adding its fields one by one does.
    blank: JSON.parse(JSON.stringify(Object.fromEntries(entries.map(([name]) => [name, null])))) as Fields,
    fields: entries.map(([name, field]) => ({
      name,
      label: new Literal(`${JSON.stringify(name)}:`),
      inner: shapeOf(field, depth + 1),
    })),
  }
}

/**
 * Reads JSON objects that have the same fields as one before, straight from their bytes. It knows only the common
 * part of the grammar. For all else, faults included, it gives undefined and leaves the value to `JSON.parse`.
 */
export class JsonReader {
  #shape: Shape | undefined
  /** Doubles with each miss and shrinks with each hit, so a stream with no steady shape pays next to nothing. */
  #penalty = 0
  #pause = 0
  #wantsLesson = false
  #bytes: Buffer = Buffer.alloc(0)
  #view = viewOf(this.#bytes)
  #text = ''
  #start = 0
  #at = 0
  #end = 0

  read(bytes: Buffer, start: number, end: number): unknown {
    this.#wantsLesson = false
    if (this.#pause > 0) this.#pause--
    else if (end - start <= MAX_BYTES) {
      const value = this.#whole(bytes, start, end)
      this.#wantsLesson = value === undefined
      if (value === undefined) this.#pause = (this.#penalty = Math.min(this.#penalty * 2 + 4, MAX_PAUSE * 8)) >> 3
      else if (this.#penalty > 0) this.#penalty--
      return value
    }
    return undefined
  }

  /** Takes what the last `read` should have given. */
  learn(value: unknown): void {
    if (this.#wantsLesson) this.#shape = shapeOf(value, 0)
  }

  #whole(bytes: Buffer, start: number, end: number): unknown {
    if (bytes !== this.#bytes) this.#view = viewOf((this.#bytes = bytes))
    this.#text = ''
    this.#start = this.#at = start
    this.#end = end
    const value = this.#value(this.#shape, 0)
    // Other bytes follow the value in its buffer. What strayed into them ends past the end, and is dropped here.
    return this.#at === end ? value : undefined
  }

  #value(shape: Shape | undefined, depth: number): unknown {
    if (this.#at >= this.#end) return undefined
    if (this.#bytes[this.#at] === SPACE) this.#at++
    switch (this.#bytes[this.#at]) {
      case QUOTE:
        return this.#string()
      case OPEN_OBJECT:
        return shape && this.#object(shape, depth + 1)
      case OPEN_LIST:
        return depth < MAX_DEPTH ? this.#list(shape, depth + 1) : undefined
      default:
        return this.#number() ?? this.#word()
    }
  }

  #word(): boolean | null | undefined {
    if (this.#skip(NULL)) return null
    if (this.#skip(TRUE)) return true
    return this.#skip(FALSE) ? false : undefined
  }

  #object({ blank, fields }: Shape, depth: number): Fields | undefined {
    const bytes = this.#bytes
    const object = { ...blank }
    this.#at++
    for (let index = 0; index < fields.length; index++) {
      const { name, label, inner } = fields[index] as Shape['fields'][number]
      if (index > 0 && bytes[this.#at++] !== COMMA) return undefined
      if (bytes[this.#at] === SPACE) this.#at++
      if (!this.#skip(label)) return undefined
      const value = this.#value(inner, depth)
      if (value === undefined) return undefined
      object[name] = value
    }
    return bytes[this.#at++] === CLOSE_OBJECT ? object : undefined
  }

  #list(shape: Shape | undefined, depth: number): unknown[] | undefined {
    const list: unknown[] = []
    if (this.#bytes[++this.#at] !== CLOSE_LIST) {
      for (; ; this.#at++) {
        const value = this.#value(shape, depth)
        if (value === undefined) return undefined
        list.push(value)
        if (this.#bytes[this.#at] !== COMMA) break
      }
    }
    return this.#bytes[this.#at++] === CLOSE_LIST ? list : undefined
  }

  #skip(literal: Literal): boolean {
    const end = this.#at + literal.length
    if (end > this.#end || !literal.isAt(this.#view, this.#at)) return false
    this.#at = end
    return true
  }

  /** Plain ASCII only, which reads the same in Latin-1. */
  #string(): string | undefined {
    const bytes = this.#bytes
    const from = this.#at + 1
    let at = from
    for (let byte; (byte = bytes[at] ?? 0) !== QUOTE; at++) {
      if (byte < SPACE || byte > 127 || byte === BACKSLASH) return undefined
    }
    this.#at = at + 1
    if (this.#text === '') this.#text = bytes.toString('latin1', this.#start, this.#end)
    return this.#text.slice(from - this.#start, at - this.#start)
  }

  /** An exponent is left unread, and so fails whatever expects the next comma or bracket. */
  #number(): number | undefined {
    const bytes = this.#bytes
    const negative = bytes[this.#at] === MINUS
    const from = negative ? this.#at + 1 : this.#at
    let at = from
    let value = 0
    let digit
    for (; (digit = (bytes[at] ?? 0) - ZERO) >>> 0 < 10; at++) value = value * 10 + digit
    if (at === from || (at > from + 1 && bytes[from] === ZERO)) return undefined
    if (digit === POINT - ZERO) {
      let scale = 1
      for (at++; (digit = (bytes[at] ?? 0) - ZERO) >>> 0 < 10; at++, scale *= 10) value = value * 10 + digit
      if (scale === 1) return undefined
      value /= scale
    }
    if (at - from > MAX_DIGITS) return undefined
    this.#at = at
    return negative ? -value : value
  }
}
