import { listTransactionsV0 } from '@platformatic/kafka'
import { pollUntil } from '../../support/progress.ts'
import { isRefusal, withConnection } from './connection.ts'

/** The transactions that are decided and lack their markers. Undefined while the coordinator is loading. */
async function unmarkedAt(broker: string) {
  try {
    const { transactionStates } = await withConnection(broker, (to) =>
      listTransactionsV0.api.async(to, ['PrepareCommit', 'PrepareAbort'], [], -1n, null),
    )
    return transactionStates.map(({ transactionalId }) => transactionalId)
  } catch (error) {
    // A broker that is down coordinates nothing.
    return isRefusal(error) ? undefined : []
  }
}

/**
 * A coordinator confirms a commit before it writes the markers. Until then, readers see neither output nor offsets.
 * This waits for the transactions that were decided before the call, and not for later ones.
 */
export async function untilMarkersWritten(brokers: string[]) {
  for (const broker of brokers) {
    let awaited: string[] | undefined
    await pollUntil('the markers of transactions', async () => {
      const unmarked = await unmarkedAt(broker)
      if (unmarked) awaited = (awaited ?? unmarked).filter((id) => unmarked.includes(id))
      return awaited?.length === 0
    })
  }
}
