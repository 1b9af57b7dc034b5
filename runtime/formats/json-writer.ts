// The global of this name is a getter, which would be called for each record.
import { Buffer } from 'node:buffer'
import {
  BACKSLASH,
  CLOSE_LIST,
  CLOSE_OBJECT,
  COLON,
  COMMA,
  MINUS,
  OPEN_LIST,
  OPEN_OBJECT,
  POINT,
  QUOTE,
  SPACE,
  ZERO,
} from './json-bytes.ts'

/** Past this size, the native writer's faster copy outweighs the cost of its call. */
const MAX_BYTES = 1024
const SLAB_BYTES = 64 * 1024
/** More than a number or a word takes, with the punctuation around it. */
const SLACK = 64
const MAX_DEPTH = 8
/** The most values that are left to the native writer after a miss, before the next try. */
const MAX_PAUSE = 4096
const GIVE_UP = -1

/**
 * Writes small plain objects as `JSON.stringify` does, straight into bytes. For anything else it gives undefined. Each
 * method takes the place to write at, and gives the place after what it wrote.
 */
export class JsonWriter {
  /** Never written over, since a sink may keep an output for as long as it likes. */
  #slab = Buffer.allocUnsafeSlow(SLAB_BYTES)
  #memory = this.#slab.buffer
  #used = 0
  #limit = 0
  #penalty = 0
  #pause = 0

  write(value: object): Buffer | undefined {
    if (this.#pause > 0) {
      this.#pause--
      return undefined
    }
    if (this.#used + MAX_BYTES + SLACK > SLAB_BYTES) {
      this.#slab = Buffer.allocUnsafeSlow(SLAB_BYTES)
      this.#memory = this.#slab.buffer
      this.#used = 0
    }
    const start = this.#used
    this.#limit = start + MAX_BYTES
    const end = this.#value(value, start, 0)
    if (end === GIVE_UP) {
      this.#pause = (this.#penalty = Math.min(this.#penalty * 2 + 4, MAX_PAUSE * 8)) >> 3
      return undefined
    }
    if (this.#penalty > 0) this.#penalty--
    this.#used = end
    return Buffer.from(this.#memory, start, end - start)
  }

  #value(value: unknown, at: number, depth: number): number {
    if (at === GIVE_UP || at > this.#limit) return GIVE_UP
    if (typeof value === 'string') return this.#string(value, at)
    if (typeof value === 'number') return this.#number(value, at)
    if (value === null || typeof value === 'boolean') return this.#word(String(value), at)
    if (typeof value !== 'object' || depth === MAX_DEPTH || 'toJSON' in value) return GIVE_UP
    if (Array.isArray(value)) return this.#list(value, at, depth + 1)
    const isPlain = Object.getPrototypeOf(value) === Object.prototype
    return isPlain ? this.#object(value as Record<string, unknown>, at, depth + 1) : GIVE_UP
  }

  #object(object: Record<string, unknown>, start: number, depth: number): number {
    const slab = this.#slab
    let at = start
    for (const name in object) {
      // Inside for-in, the engine answers this spelling without a look-up.
      if (!Object.prototype.hasOwnProperty.call(object, name)) continue
      const value = object[name]
      if (value === undefined) continue
      slab[at] = COMMA
      at = this.#string(name, at + 1)
      if (at === GIVE_UP) return GIVE_UP
      slab[at] = COLON
      at = this.#value(value, at + 1, depth)
      if (at === GIVE_UP) return GIVE_UP
    }
    return this.#enclose(start, at, OPEN_OBJECT, CLOSE_OBJECT)
  }

  #list(list: unknown[], start: number, depth: number): number {
    let at = start
    for (let index = 0; index < list.length; index++) {
      this.#slab[at] = COMMA
      at = this.#value(list[index], at + 1, depth)
      if (at === GIVE_UP) return GIVE_UP
    }
    return this.#enclose(start, at, OPEN_LIST, CLOSE_LIST)
  }

  /** The opening bracket takes the place of the first comma. */
  #enclose(start: number, end: number, open: number, close: number): number {
    const at = Math.max(end, start + 1)
    this.#slab[start] = open
    this.#slab[at] = close
    return at + 1
  }

  #string(text: string, start: number): number {
    const slab = this.#slab
    const { length } = text
    if (start + length > this.#limit) return GIVE_UP
    slab[start] = QUOTE
    for (let index = 0; index < length; index++) {
      const code = text.charCodeAt(index)
      if (code < SPACE || code > 127 || code === QUOTE || code === BACKSLASH) return GIVE_UP
      slab[start + 1 + index] = code
    }
    slab[start + 1 + length] = QUOTE
    return start + length + 2
  }

  /** Two decimals that give back the very same double are its shortest form, so prices need no general conversion. */
  #number(value: number, start: number): number {
    const size = Math.abs(value)
    const isWhole = size < 2 ** 31 && Math.floor(size) === size
    const hundredths = Math.round(size * 100)
    if (!isWhole && !(size < 2 ** 31 && hundredths / 100 === size)) {
      return this.#word(Number.isFinite(value) ? String(value) : 'null', start)
    }
    const slab = this.#slab
    let at = start
    if (value < 0) slab[at++] = MINUS
    const whole = size | 0
    at = this.#digits(whole, at)
    if (isWhole) return at
    const fraction = (hundredths - whole * 100) | 0
    slab[at++] = POINT
    slab[at++] = ZERO + ((fraction / 10) | 0)
    if (fraction % 10 !== 0) slab[at++] = ZERO + (fraction % 10)
    return at
  }

  #digits(whole: number, start: number): number {
    const slab = this.#slab
    let end = start + 1
    for (let rest = whole; rest >= 10; rest = (rest / 10) | 0) end++
    for (let at = end - 1, rest = whole; at >= start; at--, rest = (rest / 10) | 0) slab[at] = ZERO + (rest % 10)
    return end
  }

  #word(word: string, start: number): number {
    for (let index = 0; index < word.length; index++) this.#slab[start + index] = word.charCodeAt(index)
    return start + word.length
  }
}
