const SCRATCH_BYTES = 16 * 1024

export interface FrameHandler {
  /** The buffer for a frame of this size. If it is shorter, the rest of the frame is read and dropped. */
  allocate(size: number): Buffer
  complete(frame: Buffer, whole: boolean): void
}

/** Cuts a socket's bytes into length-prefixed frames. The bulk of a large frame is read straight into its buffer. */
export class FrameReader {
  readonly #handler: FrameHandler
  readonly #scratch = Buffer.allocUnsafeSlow(SCRATCH_BYTES)
  readonly #prefix = Buffer.alloc(4)
  #frame: Buffer | undefined
  #size = 0
  #received = 0

  constructor(handler: FrameHandler) {
    this.#handler = handler
  }

  /** Where the socket is to put the next bytes. */
  readonly buffer = (): Buffer =>
    this.#frame && this.#frame.length - this.#received >= SCRATCH_BYTES
      ? this.#frame.subarray(this.#received)
      : this.#scratch

  received(count: number, target: Uint8Array): void {
    if (target !== this.#scratch) return this.#advance(count)
    for (let at = 0; at < count;) {
      const taken = Math.min(count - at, (this.#frame ? this.#size : 4) - this.#received)
      const into = this.#frame ?? this.#prefix
      if (this.#received < into.length) this.#scratch.copy(into, this.#received, at, at + taken)
      at += taken
      this.#advance(taken)
    }
  }

  #advance(count: number): void {
    this.#received += count
    if (!this.#frame && this.#received === 4) {
      this.#size = this.#prefix.readUInt32BE()
      this.#frame = this.#handler.allocate(this.#size)
      this.#received = 0
    }
    if (this.#frame && this.#received === this.#size) {
      const frame = this.#frame
      this.#frame = undefined
      this.#received = 0
      this.#handler.complete(frame, frame.length === this.#size)
    }
  }
}
