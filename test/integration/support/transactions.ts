import { listTransactionsV0 } from '@platformatic/kafka'
import { pollUntil } from '../../support/progress.ts'
import { withConnection } from './connection.ts'

/** A coordinator confirms a commit before it writes the markers. Until then, readers see neither output nor offsets. */
export async function untilMarkersWritten(brokers: string[], idPrefix: string) {
  for (const broker of brokers) {
    await pollUntil(`the markers of ${idPrefix}`, async () => {
      const { transactionStates } = await withConnection(broker, (to) =>
        listTransactionsV0.api.async(to, ['PrepareCommit', 'PrepareAbort'], [], -1n, null),
      )
      return !transactionStates.some(({ transactionalId }) => transactionalId.startsWith(idPrefix))
    })
  }
}
