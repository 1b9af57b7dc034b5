import type { Writable } from 'node:stream'
import type { Outputs } from '../record/outputs.ts'
import { ReportedError, messageOf } from '../support/errors.ts'
import { abortable } from '../support/waiting.ts'
import type { Sink } from '../contracts/sink.ts'

const MAX_BUFFERED_BYTES = 1024 * 1024
const NEWLINE = Buffer.from('\n')

/** Writes each value as a line. A tombstone is an empty line. */
export class ConsoleSink implements Sink {
  readonly #stream: Writable
  readonly #wake: () => void
  #lines: Buffer[] = []
  #buffered = 0
  #written: Promise<unknown> = Promise.resolve()
  #failure: ReportedError | undefined

  constructor(stream: Writable, wake: () => void) {
    this.#stream = stream
    this.#wake = wake
    // Each write's callback gets the error too.
    stream.on('error', () => undefined)
  }

  get full(): boolean {
    return this.#buffered >= MAX_BUFFERED_BYTES
  }

  check(): boolean {
    return true
  }

  write(outputs: Outputs): void {
    for (let index = 0; index < outputs.count; index++) {
      const { value, valueLength } = outputs.at(index)
      if (value !== null) this.#lines.push(Buffer.from(value))
      this.#lines.push(NEWLINE)
      this.#buffered += Math.max(valueLength, 0) + 1
    }
  }

  dispatch(): void {
    if (this.#failure) throw this.#failure
    if (this.#lines.length === 0) return
    const chunk = Buffer.concat(this.#lines)
    this.#lines = []
    const { promise, resolve } = Promise.withResolvers()
    this.#written = promise
    this.#stream.write(chunk, (error) => {
      if (error)
        this.#failure ??= new ReportedError('SinkUnavailable', `Cannot write to standard output: ${messageOf(error)}.`)
      this.#buffered -= chunk.length
      resolve(undefined)
      this.#wake()
    })
  }

  async flush(signal: AbortSignal): Promise<void> {
    this.dispatch()
    await abortable(this.#written, signal)
    if (this.#failure) throw this.#failure
  }
}
