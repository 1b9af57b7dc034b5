import { spawn, type ChildProcess } from 'node:child_process'
import { once } from 'node:events'
import { whenThisProcessEnds, type Command } from '../test/support/commands.ts'
import { cpuSeconds, mebibytes } from './usage.ts'

/** A program under measurement, with whatever it starts. It is watched only from outside. */
export class Running {
  readonly #start = performance.now()
  readonly #child: ChildProcess
  readonly #closed: Promise<unknown>
  readonly #callOff: () => void
  #log = ''

  constructor([program, ...args]: Command) {
    // Detached, it leads a session, which holds whatever it starts.
    this.#child = spawn(program, args, { detached: true, stdio: ['ignore', 'ignore', 'pipe'] })
    this.#child.stderr?.on('data', (text: Buffer) => (this.#log = (this.#log + text.toString()).slice(-4000)))
    this.#closed = once(this.#child, 'close')
    this.#callOff = whenThisProcessEnds(['kill', '-KILL', '--', `-${this.#session}`])
  }

  get seconds(): number {
    return (performance.now() - this.#start) / 1000
  }

  get cpuSeconds(): number {
    return cpuSeconds(this.#session)
  }

  get peakMebibytes(): number {
    return mebibytes(this.#session, 'VmHWM')
  }

  get residentMebibytes(): number {
    return mebibytes(this.#session, 'VmRSS')
  }

  get isRunning(): boolean {
    return this.#child.exitCode === null && this.#child.signalCode === null
  }

  get #session(): number {
    return Number(this.#child.pid)
  }

  failure(message: string): Error {
    return new Error(`${message}\n${this.#log}`)
  }

  signal(name: NodeJS.Signals): void {
    if (this.isRunning) process.kill(-this.#session, name)
  }

  async stop(signal: NodeJS.Signals): Promise<void> {
    this.signal(signal)
    await this.#closed
    this.#callOff()
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop('SIGKILL')
  }
}
