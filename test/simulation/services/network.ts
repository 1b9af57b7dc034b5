import { currentProcess, type Process } from '../time/clock.ts'

/** One request, at the moment before it leaves or after the server has acted on it. */
export interface Moment {
  client: Process
  request: string
  when: 'before' | 'after'
}

/** What becomes of a request or its answer: the connection breaks, nothing more arrives, or it is this late. */
export type Mishap = 'cut' | 'silence' | { delay: number }

export type Serve<Answer> = (answer: (value: Answer) => void) => void

/** Carries requests to the models of the services, and lets faults strike on the way. */
export class Network {
  /** The process of all servers. It is never killed or frozen. */
  readonly servers: Process
  intercept: (moment: Moment) => Mishap | undefined = () => undefined

  constructor(servers: Process) {
    this.servers = servers
  }

  /** A connection of the process that calls this. `broke` makes the error for requests that get no answer. */
  connect(broke: (why: string) => Error): Socket {
    return new Socket(this, currentProcess()!, broke)
  }

  latency(): number {
    const { random } = this.servers
    return random.chance(0.02) ? 5 + 40 * random.next() : 0.1 + random.next()
  }
}

/** A connection. As with Kafka and Redis, its server takes each request only when it has answered the one before. */
export class Socket {
  closed = false
  readonly #network: Network
  readonly #client: Process
  readonly #broke: (why: string) => Error
  readonly #waiting = new Set<(error: Error) => void>()
  readonly #atServer: (() => void)[] = []
  /** When the last request and the last answer arrive. Nothing overtakes them. */
  readonly #arrival = { before: 0, after: 0 }

  constructor(network: Network, client: Process, broke: (why: string) => Error) {
    this.#network = network
    this.#client = client
    this.#broke = broke
  }

  send<Answer>(request: string, serve: Serve<Answer>, timeout = Infinity): Promise<Answer> {
    const { promise, resolve, reject } = Promise.withResolvers<Answer>()
    this.#waiting.add(reject)
    const timer = timeout < Infinity ? this.#client.after(timeout, () => this.close('timed out')) : undefined
    const answer = (value: Answer): void => {
      this.#carry(request, 'after', () => {
        timer?.cancel()
        this.#waiting.delete(reject)
        resolve(value)
      })
      this.#atServer.shift()
      if (this.#atServer.length > 0) this.#network.servers.after(0, this.#atServer[0]!)
    }
    const arrive = (): void => {
      if (this.#atServer.push(() => serve(answer)) === 1) serve(answer)
    }
    if (this.closed) reject(this.#broke('closed'))
    else this.#client.after(0, () => this.#carry(request, 'before', arrive))
    return promise
  }

  close(why = 'closed'): void {
    if (this.closed) return
    this.closed = true
    const error = this.#broke(why)
    for (const reject of this.#waiting) reject(error)
  }

  #carry(request: string, when: Moment['when'], arrive: () => void): void {
    const [network, client] = [this.#network, this.#client]
    if (this.closed || client.dead || this.#arrival[when] === Infinity) return
    const mishap = network.intercept({ client, request, when })
    if (client.dead) return
    if (mishap === 'cut') client.after(network.latency(), () => this.close('ECONNRESET'))
    if (typeof mishap === 'string') {
      this.#arrival[when] = Infinity
      return
    }
    // A client that was frozen just now sends its request when it wakes.
    const departure = Math.max(client.clock.now, when === 'before' ? client.frozenUntil : 0)
    this.#arrival[when] = Math.max(this.#arrival[when], departure + network.latency() + (mishap?.delay ?? 0))
    ;(when === 'before' ? network.servers : client).at(this.#arrival[when], arrive)
  }
}
