import { ReportedError } from './errors.ts'
import { withDeadline } from './deadline.ts'

export interface Server<Connection> {
  /** Ends the connection when `life` aborts, and aborts it when the connection ends. */
  connect(life: AbortController): Promise<Connection>
  explain(error: unknown): ReportedError
}

interface Session<Connection, Claim> {
  life: AbortController
  connection: Promise<Connection>
  claims: Map<string, Claim>
}

/**
 * One connection to a store, made when a call needs it, and the claims that were made on it.
 *
 * Claims end with their connection, for two reasons. A server can come back from an older snapshot, in which a former
 * owner's claim stands again. And a write that timed out can still arrive, after a later one: the new claim voids it.
 */
export class StoreConnection<Connection, Claim> {
  readonly #server: Server<Connection>
  readonly #timeout: number
  #session: Session<Connection, Claim> | undefined
  #closed = false

  constructor(server: Server<Connection>, timeout: number) {
    this.#server = server
    this.#timeout = timeout
  }

  /** Does not retry, and keeps to the deadline. It fails only with a ReportedError. */
  async call<T>(work: (connection: Connection, claims: Map<string, Claim>) => Promise<T>): Promise<T> {
    if (this.#closed) throw this.#server.explain(new Error('the store is closed'))
    if (!this.#session || this.#session.life.signal.aborted) this.#session = this.#open()
    const { life, connection, claims } = this.#session
    try {
      return await withDeadline(this.#timeout, async () => work(await connection, claims))
    } catch (error) {
      // A ReportedError comes from an answer that was understood. After anything else the connection cannot be trusted.
      if (!(error instanceof ReportedError)) life.abort()
      throw this.#server.explain(error)
    }
  }

  close(): void {
    this.#closed = true
    this.#session?.life.abort()
  }

  #open(): Session<Connection, Claim> {
    const life = new AbortController()
    const connection = this.#server.connect(life)
    connection.catch(() => life.abort())
    return { life, connection, claims: new Map() }
  }
}
