import { addOffsetsToTxnV3, addPartitionsToTxnV3, endTxnV3, initProducerIdV4 } from '@platformatic/kafka'
import { AbortBatchError } from '../../support/errors.ts'
import type { Problems } from '../../support/problems.ts'
import type { Cluster } from '../cluster.ts'
import { Coordinator } from '../coordinator.ts'
import { byTopic, type TopicPartition } from '../../record/partitions.ts'
import { BrokerError, check, errorName, hasCode } from '../wire/errors.ts'
import { request, type Request } from '../wire/request.ts'

export interface Transactional {
  id: string
  timeout: number
}

export interface ProducerIdentity {
  producerId: bigint
  epoch: number
}

/** After any of these, the broker takes nothing more under this producer id and epoch. */
export const SESSION_ENDED: string[] = [
  'INVALID_PRODUCER_EPOCH',
  'INVALID_PRODUCER_ID_MAPPING',
  'INVALID_TXN_STATE',
  'OUT_OF_ORDER_SEQUENCE_NUMBER',
  'PRODUCER_FENCED',
  'TRANSACTION_ABORTABLE',
  'UNKNOWN_PRODUCER_ID',
]

export function redoIfEnded(error: unknown): never {
  throw hasCode(error, ...SESSION_ENDED) ? new AbortBatchError(error.problem) : error
}

/** Starts a new epoch for a transactional id. That aborts its open transaction and fences whoever began it. */
export function initTransactions(coordinator: Coordinator, { id, timeout }: Transactional): Promise<ProducerIdentity> {
  return coordinator.ask(request(initProducerIdV4, id, timeout, -1n, -1), (response) => {
    const advice = errorName(response.errorCode) === 'INVALID_TRANSACTION_TIMEOUT' ? TIMEOUT_ADVICE : null
    check(response.errorCode, { action: 'start transactions', transactionalId: id }, advice)
    return { producerId: response.producerId, epoch: response.producerEpoch }
  })
}

const TIMEOUT_ADVICE =
  'batch.interval, batch.timeout and kafka.sessionTimeout add up to more than transaction.max.timeout.ms'

/** A transactional id at one epoch, and the transactions made with it one after another. */
export class TransactionSession {
  readonly transactionalId: string
  /** True from the first request of a transaction until it is known to have ended. */
  open = false
  /**
   * True once a request has gone unanswered. It may still be on its way, and could land on the next transaction of
   * this epoch, so there must be none.
   */
  spent = false
  readonly #transactional: Transactional
  readonly #coordinator: Coordinator
  readonly #problems: Problems
  readonly #enlisted = new Set<TopicPartition>()

  constructor(cluster: Cluster, transactional: Transactional, problems: Problems) {
    this.transactionalId = transactional.id
    this.#transactional = transactional
    this.#coordinator = new Coordinator(cluster, { transactionalId: transactional.id })
    this.#problems = problems
  }

  identify(): Promise<ProducerIdentity> {
    return initTransactions(this.#coordinator, this.#transactional)
  }

  includes(partition: TopicPartition): boolean {
    return this.#enlisted.has(partition)
  }

  async enlist(
    partitions: TopicPartition[],
    { producerId, epoch }: ProducerIdentity,
    signal: AbortSignal,
  ): Promise<void> {
    const { transactionalId } = this
    const topics = byTopic(partitions, ({ partition }) => partition)
    const transaction = { transactionalId, producerId, producerEpoch: epoch, verifyOnly: false, topics }
    await this.#ask(request(addPartitionsToTxnV3, [transaction]), signal, ({ resultsByTransaction }) => {
      for (const { name, resultsByPartition } of resultsByTransaction.flatMap(({ topicResults }) => topicResults)) {
        const attempt = { action: `write to topic ${name}`, topic: { name, operation: 'Write' }, transactionalId }
        for (const { partitionErrorCode: code } of resultsByPartition) {
          // This error code only says that another partition of the request has the real error.
          if (errorName(code) !== 'OPERATION_NOT_ATTEMPTED') check(code, attempt)
        }
      }
    })
    for (const partition of partitions) this.#enlisted.add(partition)
  }

  async enlistGroup(group: string, { producerId, epoch }: ProducerIdentity, signal: AbortSignal): Promise<void> {
    const { transactionalId } = this
    await this.#ask(request(addOffsetsToTxnV3, transactionalId, producerId, epoch, group), signal, ({ errorCode }) =>
      check(errorCode, { action: 'add offsets to the transaction', group, transactionalId }),
    )
  }

  /** Repeats the same decision until a coordinator confirms it. */
  async commit({ producerId, epoch }: ProducerIdentity, signal: AbortSignal): Promise<void> {
    const { transactionalId } = this
    await this.#ask(request(endTxnV3, transactionalId, producerId, epoch, true), signal, ({ errorCode }) =>
      check(errorCode, { action: 'commit the transaction', transactionalId }),
    )
    this.open = false
    this.#enlisted.clear()
  }

  /** Retries one request of the transaction, wherever it goes. */
  persist(signal: AbortSignal, attempt: () => Promise<void>): Promise<void> {
    this.open = true
    return this.#problems.retry(signal, () =>
      attempt().catch((error: unknown) => {
        if (!(error instanceof BrokerError) || error.code === 'REQUEST_TIMED_OUT') this.spent = true
        redoIfEnded(error)
      }),
    )
  }

  #ask<Response>(outgoing: Request<Response>, signal: AbortSignal, judge: (response: Response) => void): Promise<void> {
    return this.persist(signal, () => this.#coordinator.ask(outgoing, judge))
  }
}
