import { listTransactionsV0 } from '@platformatic/kafka'
import type { Cluster } from '../cluster.ts'
import { Coordinator } from '../coordinator.ts'
import { initTransactions } from '../produce/session.ts'
import { check, hasCode } from '../wire/errors.ts'
import { request } from '../wire/request.ts'

const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/
/** The transaction timeout for a fenced id. Nothing is written under it, but brokers want a valid value. */
const ANY_TIMEOUT = 1000

export const transactionalIdFor = (group: string): string => `${group}.${crypto.randomUUID()}`

const belongsTo = (group: string, id: string): boolean =>
  id.startsWith(`${group}.`) && UUID.test(id.slice(group.length + 1))

/**
 * Aborts the open transactions of this job's executors that are no longer in the group. Left alone, they would hold up
 * every reader of the output, and the next owner's offsets, until they timed out. Fencing a live executor by mistake
 * costs it one batch, and is safe.
 */
export async function fenceOrphans(cluster: Cluster, group: string, isMember: (id: string) => boolean): Promise<void> {
  await cluster.describe([])
  const outcomes = await Promise.allSettled(
    cluster.brokers.map(async (broker) => {
      const response = await cluster.control.send(broker, request(listTransactionsV0, ['Ongoing'], [], -1n, null))
      check(response.errorCode, { action: 'list open transactions' })
      for (const { transactionalId: id } of response.transactionStates) {
        if (belongsTo(group, id) && !isMember(id)) await fence(cluster, id)
      }
    }),
  )
  for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason
}

async function fence(cluster: Cluster, id: string): Promise<void> {
  try {
    await initTransactions(new Coordinator(cluster, { transactionalId: id }), { id, timeout: ANY_TIMEOUT })
  } catch (error) {
    // The usual answer: the abort has begun, and the new epoch, which nobody wants, is not ready yet.
    if (!hasCode(error, 'CONCURRENT_TRANSACTIONS')) throw error
  }
}
