// Points Node's timers, clocks and random numbers at the simulated process that calls them. Outside a simulation they
// work as always, so the test runner is not disturbed.
import nodeCrypto from 'node:crypto'
import { syncBuiltinESMExports } from 'node:module'
import timers from 'node:timers/promises'
import { currentProcess, EPOCH, Timer, type Process } from './clock.ts'

/** The real event loop takes a moment for a turn, in which answers can arrive. */
const TURN = 0.01

function replace(owner: object, name: string, simulated: (process: Process, ...values: never[]) => unknown): void {
  const real = Reflect.get(owner, name) as (...values: unknown[]) => unknown
  const value = (...values: never[]): unknown => {
    const process = currentProcess()
    return process ? simulated(process, ...values) : real.apply(owner, values)
  }
  Object.defineProperty(owner, name, { value, configurable: true, writable: true })
}

function repeat(process: Process, action: () => void, period: number): Timer {
  const timer = process.after(period, () => {
    timer.at = process.clock.now + period
    process.clock.schedule(timer)
    action()
  })
  return timer
}

function delay(process: Process, time: number, value?: unknown, { signal }: { signal?: AbortSignal } = {}) {
  return new Promise((resolve, reject) => {
    const abort = (): void => {
      timer.cancel()
      reject(new DOMException('The operation was aborted', 'AbortError'))
    }
    const timer = process.after(Math.max(time, 1), () => {
      signal?.removeEventListener('abort', abort)
      resolve(value)
    })
    if (signal?.aborted) abort()
    else signal?.addEventListener('abort', abort)
  })
}

function timeoutSignal(process: Process, time: number): AbortSignal {
  const controller = new AbortController()
  process.after(time, () => controller.abort(new DOMException('The operation timed out', 'TimeoutError')))
  return controller.signal
}

replace(globalThis, 'setTimeout', (process, action: () => void, time = 1) => process.after(Math.max(time, 1), action))
replace(globalThis, 'setInterval', repeat)
replace(globalThis, 'setImmediate', (process, action: () => void) => process.after(TURN, action))
for (const name of ['clearTimeout', 'clearInterval', 'clearImmediate']) {
  replace(globalThis, name, (_, timer: unknown) => timer instanceof Timer && timer.cancel())
}
replace(timers, 'setTimeout', delay)
replace(timers, 'setImmediate', (process) => new Promise<void>((resolve) => process.after(TURN, resolve)))
replace(AbortSignal, 'timeout', timeoutSignal)
replace(Date, 'now', ({ clock }) => EPOCH + Math.floor(clock.read()))
replace(performance, 'now', ({ clock, startedAt }) => clock.read() - startedAt)
replace(Math, 'random', ({ random }) => random.next())
for (const owner of [crypto, nodeCrypto]) replace(owner, 'randomUUID', ({ random }) => random.uuid())
syncBuiltinESMExports()
