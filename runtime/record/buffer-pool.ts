import { noteGarbage } from './garbage.ts'

const SMALLEST = 10
const LARGEST = 23
/** Enough for all buffers that a job at full speed cycles through. With less, it would drop some and force full GCs. */
const MAX_KEPT_BYTES = 20 * 1024 * 1024

/**
 * Reuses large buffers. The garbage collector frees those late, so that without this the memory of a fast job would
 * follow its throughput. A buffer that is not given back is simply collected.
 */
export class BufferPool {
  readonly #free: Buffer[][] = Array.from({ length: LARGEST + 1 }, () => [])
  #kept = 0

  /** At least `size` bytes, holding whatever they held before. */
  take(size: number): Buffer {
    const power = Math.max(SMALLEST, 32 - Math.clz32(Math.max(size, 1) - 1))
    if (power > LARGEST) return Buffer.allocUnsafeSlow(size)
    const buffer = this.#free[power]?.pop()
    if (!buffer) return Buffer.allocUnsafeSlow(2 ** power)
    this.#kept -= buffer.length
    return buffer
  }

  /** Takes back a buffer from `take`, or any part of one. No view of it may be used afterwards. */
  give({ buffer: memory }: Buffer): void {
    const free = this.#free[Math.log2(memory.byteLength)]
    if (!free) return noteGarbage(memory.byteLength)
    // Sizes that are no longer asked for must not keep those out that are.
    for (const others of this.#free) {
      while (others !== free && others.length > 0 && this.#kept + memory.byteLength > MAX_KEPT_BYTES) {
        const { length } = others.pop() as Buffer
        this.#kept -= length
        noteGarbage(length)
      }
    }
    if (this.#kept + memory.byteLength > MAX_KEPT_BYTES) return noteGarbage(memory.byteLength)
    free.push(Buffer.from(memory))
    this.#kept += memory.byteLength
  }
}
