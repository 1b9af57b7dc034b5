import { ancestorOf, numberOf, type Value } from './units.ts'

/** The bugs in a drawn job's code: which units it throws on, and at which step. */
export class Defects {
  /** The units of every record that the code has thrown on, by their ids at the start of that stage. */
  readonly blamed = new Set<string>()
  /** While this is set, the server that async steps call is away. */
  outage = false
  /** By step and id, how many more times the code throws. */
  readonly #throws = new Map<string, number>()
  readonly #period: number
  /** By step, how many times the next value is to fail. */
  readonly #next = new Map<number, number>()

  /** With a `period`, one input record in so many fails for good at each step that checks. */
  constructor(period = 0) {
    this.#period = period
  }

  /** The next value at this step fails, and does so this many times. */
  failNext(step: number, times: number): void {
    this.#next.set(step, times)
  }

  mend(): void {
    this.#next.clear()
    this.#throws.clear()
  }

  /** Called by the async steps, whose `retry.when` knows this error. */
  callServer(): void {
    if (this.outage) throw Object.assign(new Error('the server is away'), { code: 'ECONNREFUSED' })
  }

  /** Called by the code. `copies` says how often the units had been copied when their stage began. */
  check(step: number, copies: number, values: Value[]): void {
    if (this.#next.has(step)) this.#throws.set(`${step}/${values[0]![0]!.id}`, this.#next.get(step)!)
    this.#next.delete(step)
    const failing = values.filter((value) => value.some(({ id }) => this.#fails(step, id)))
    for (const { id } of failing.flat()) this.blamed.add(ancestorOf(id, copies))
    if (failing.length > 0) throw new Error(`step ${step} cannot take ${failing[0]![0]!.id}`)
  }

  #fails(step: number, id: string): boolean {
    const left = this.#throws.get(`${step}/${id}`) ?? 0
    if (left > 0) this.#throws.set(`${step}/${id}`, left - 1)
    return left > 0 || (numberOf(id) + step) % this.#period === 0
  }
}
