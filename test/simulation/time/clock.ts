import { AsyncLocalStorage } from 'node:async_hooks'
import type { Random } from './random.ts'

/** Virtual time begins here, in milliseconds since the epoch. */
export const EPOCH = Date.UTC(2026, 0, 1)

/** Code that reads the clock this often without waiting for anything is in an endless loop. */
const MAX_READS_PER_EVENT = 1_000_000

const realSetImmediate = setImmediate
const running = new AsyncLocalStorage<Process>()

/** The simulated process whose code is running, or nothing outside a simulation. */
export const currentProcess = (): Process | undefined => running.getStore()

/** A scheduled event, with as much of Node's `Timeout` as the executor uses. */
export class Timer {
  at: number
  readonly process: Process
  action: (() => void) | undefined

  constructor(at: number, process: Process, action: () => void) {
    this.at = at
    this.process = process
    this.action = action
  }

  cancel(): void {
    this.action = undefined
  }

  unref(): this {
    return this
  }
}

/** Owns events. Those of a frozen process wait, and those of a dead one never happen. */
export class Process {
  readonly name: string
  readonly clock: Clock
  readonly random: Random
  readonly startedAt: number
  dead = false
  frozenUntil = 0

  constructor(name: string, clock: Clock, random: Random) {
    this.name = name
    this.clock = clock
    this.random = random
    this.startedAt = clock.now
  }

  get frozen(): boolean {
    return this.frozenUntil > this.clock.now
  }

  after(delay: number, action: () => void): Timer {
    return this.at(this.clock.now + delay, action)
  }

  at(time: number, action: () => void): Timer {
    return this.clock.schedule(new Timer(time, this, action))
  }
}

/** Runs events in the order of their times, and jumps over the time between them. */
export class Clock {
  /** Milliseconds since `EPOCH`. */
  now = 0
  /** How far each reading moves the clock. Code that polls it for the end of a time slice would otherwise never stop. */
  tick = 0.002
  /** Latest first. Events with the same time keep the order in which they were scheduled. */
  readonly #events: Timer[] = []
  #reads = 0
  #pause: Promise<unknown> | undefined

  read(): number {
    if (++this.#reads > MAX_READS_PER_EVENT) throw new Error('The code is in an endless loop.')
    return this.#pause ? this.now : (this.now += this.tick)
  }

  schedule(timer: Timer): Timer {
    let [low, high] = [0, this.#events.length]
    while (low < high) {
      const middle = (low + high) >> 1
      if (this.#events[middle]!.at > timer.at) low = middle + 1
      else high = middle
    }
    this.#events.splice(low, 0, timer)
    return timer
  }

  /** Stops time for work that takes real time, such as an import, which would otherwise end at a different event in each run. */
  pauseFor(work: Promise<unknown>): void {
    this.#pause = work
  }

  async runUntil(isDone: () => boolean): Promise<void> {
    while (!isDone()) {
      const timer = this.#events.pop()
      if (!timer) throw new Error('Everything waits, and nothing is scheduled.')
      if (!this.#fire(timer)) continue
      if (this.#pause) await this.#pause
      // One turn of the real event loop lets every promise that the event has settled run on.
      await new Promise(realSetImmediate)
      this.#pause = undefined
    }
  }

  #fire(timer: Timer): boolean {
    const { process, action } = timer
    if (!action || process.dead) return false
    if (timer.at < process.frozenUntil) {
      timer.at = process.frozenUntil
      this.schedule(timer)
      return false
    }
    this.now = Math.max(this.now, timer.at)
    this.#reads = 0
    running.run(process, action)
    return true
  }
}
