import { promisify } from 'node:util'
import { gzip } from 'node:zlib'
import type { FileSystem } from '../../files/file-system.ts'
import { LF } from '../../files/text/charset.ts'
import { isGzip } from '../../files/text/content.ts'
import type { BufferPool } from '../../record/buffer-pool.ts'
import type { EncodedValue } from '../../record/batch-builder.ts'

const FIRST_SLAB_BYTES = 2048
const MAX_SLAB_BYTES = 256 * 1024
const NO_SLAB: Buffer = Buffer.alloc(0)

const pack = promisify(gzip)

/** A file in the staging folder, and the lines that have yet to be added to it. */
export class InProgressFile {
  readonly name: string
  /** The memory that those lines take. */
  held = 0
  exists = false
  readonly #path: string
  readonly #pool: BufferPool
  #filled: Buffer[] = []
  #slab = NO_SLAB
  #used = 0

  constructor(folder: string, name: string, pool: BufferPool) {
    this.#pool = pool
    this.name = name
    this.#path = `${folder}/${name}`
  }

  /** Returns by how much `held` has grown. */
  add(value: EncodedValue, length: number): number {
    const grown = this.#used + length < this.#slab.length ? 0 : this.#grow(length + 1)
    if (typeof value === 'string') this.#slab.write(value, this.#used, length)
    else if (value) this.#slab.set(value, this.#used)
    this.#used += length
    this.#slab[this.#used++] = LF
    return grown
  }

  /** Lines may be added meanwhile. Each call makes one gzip member, and readers take members as one stream. */
  async save(files: FileSystem): Promise<void> {
    const lines = [...this.#filled, this.#slab.subarray(0, this.#used)]
    this.#filled = []
    this.#slab = NO_SLAB
    this.#used = this.held = 0
    const bytes = isGzip(this.name) ? await pack(Buffer.concat(lines)) : lines
    await (this.exists ? files.append(this.#path, bytes) : files.write(this.#path, bytes))
    this.exists = true
    for (const slab of lines) this.#pool.give(slab)
  }

  #grow(needed: number): number {
    if (this.#used > 0) this.#filled.push(this.#slab.subarray(0, this.#used))
    this.#slab = this.#pool.take(Math.max(needed, Math.min(Math.max(this.held, FIRST_SLAB_BYTES), MAX_SLAB_BYTES)))
    this.#used = 0
    this.held += this.#slab.length
    return this.#slab.length
  }
}
