import type { Process, Timer } from '../../time/clock.ts'
import type { Code } from './codes.ts'
import type { Writer } from './log.ts'

/** The brokers' default for transaction.max.timeout.ms. */
const MAX_TIMEOUT = 900_000

/** A partition or a group: whatever gets a marker when the transaction ends. */
export interface Marked {
  mark(writer: Writer, commit: boolean): void
}

interface Transaction extends Writer {
  state: 'Empty' | 'Ongoing' | 'PrepareCommit' | 'PrepareAbort' | 'CompleteCommit' | 'CompleteAbort'
  timeout: number
  parts: Set<Marked>
  timer?: Timer
}

const isEnding = ({ state }: Transaction): boolean => state.startsWith('Prepare')

/** The transaction coordinator. As in Kafka, it confirms a commit first, and the markers follow one by one. */
export class Transactions {
  readonly #process: Process
  readonly #lag: () => number
  readonly #byId = new Map<string, Transaction>()
  #lastProducerId = 0n

  /** `lag` draws how long one marker takes. */
  constructor(process: Process, lag: () => number) {
    this.#process = process
    this.#lag = lag
  }

  init(id: string | null, timeout: number): Writer | Code {
    if (id === null) return { producerId: ++this.#lastProducerId, epoch: 0 }
    if (timeout > MAX_TIMEOUT) return 'INVALID_TRANSACTION_TIMEOUT'
    const known = this.#byId.get(id)
    if (known?.state === 'Ongoing') this.#fence(known)
    if (known && isEnding(known)) return 'CONCURRENT_TRANSACTIONS'
    const writer = { producerId: known?.producerId ?? ++this.#lastProducerId, epoch: (known?.epoch ?? -1) + 1 }
    this.#byId.set(id, { ...writer, state: 'Empty', timeout, parts: new Set() })
    return writer
  }

  add(id: string, writer: Writer, parts: Marked[]): Code {
    const transaction = this.#current(id, writer)
    if (typeof transaction === 'string') return transaction
    if (isEnding(transaction)) return 'CONCURRENT_TRANSACTIONS'
    if (transaction.state !== 'Ongoing') {
      transaction.timer = this.#process.after(transaction.timeout, () => this.#fence(transaction))
    }
    transaction.state = 'Ongoing'
    for (const part of parts) transaction.parts.add(part)
    return 'NONE'
  }

  end(id: string, writer: Writer, commit: boolean): Code {
    const transaction = this.#current(id, writer)
    if (typeof transaction === 'string') return transaction
    if (transaction.state === 'Ongoing') {
      this.#finish(transaction, commit)
      return 'NONE'
    }
    if (!transaction.state.endsWith(commit ? 'Commit' : 'Abort')) return 'INVALID_TXN_STATE'
    return isEnding(transaction) ? 'CONCURRENT_TRANSACTIONS' : 'NONE'
  }

  /** Whether this writer may write to a partition or a group now. */
  verify(id: string, writer: Writer, part: Marked): Code {
    const transaction = this.#current(id, writer)
    if (transaction === 'PRODUCER_FENCED') return 'INVALID_PRODUCER_EPOCH'
    if (typeof transaction === 'string') return transaction
    return transaction.state === 'Ongoing' && transaction.parts.has(part) ? 'NONE' : 'INVALID_TXN_STATE'
  }

  inState(state: string): string[] {
    return [...this.#byId].filter(([, transaction]) => transaction.state === state).map(([id]) => id)
  }

  #current(id: string, { producerId, epoch }: Writer): Transaction | Code {
    const transaction = this.#byId.get(id)
    if (transaction?.producerId !== producerId) return 'INVALID_PRODUCER_ID_MAPPING'
    return transaction.epoch === epoch ? transaction : 'PRODUCER_FENCED'
  }

  #fence(transaction: Transaction): void {
    transaction.epoch++
    this.#finish(transaction, false)
  }

  #finish(transaction: Transaction, commit: boolean): void {
    const { producerId, epoch, parts } = transaction
    transaction.timer?.cancel()
    transaction.state = commit ? 'PrepareCommit' : 'PrepareAbort'
    let last = 0
    for (const part of parts) {
      const lag = this.#lag()
      last = Math.max(last, lag)
      this.#process.after(lag, () => part.mark({ producerId, epoch }, commit))
    }
    parts.clear()
    this.#process.after(last, () => (transaction.state = commit ? 'CompleteCommit' : 'CompleteAbort'))
  }
}
