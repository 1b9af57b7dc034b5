// Runs in the cluster's shell.
import { interact, script, type Command } from '../../test/support/commands.ts'
import { checkTotals, createTopics, heading, writeOrders } from './orders.ts'

async function show(...command: Command): Promise<void> {
  heading(command.join(' '))
  if ((await interact(command)) !== 0) throw new Error(`${command[0]} failed. make cluster-shell reaches the cluster.`)
}

await script(async () => {
  const brokers = (process.env.KAFKA_BROKERS ?? '').split(',')
  await createTopics(brokers)
  await show('helm', 'upgrade', '--install', 'weir', 'charts/weir', '--wait')
  await show('kubectl', 'apply', '-f', 'examples/order-totals.yaml')
  await show('kubectl', 'wait', '--for=condition=Ready', 'streamingjob/order-totals', '--timeout=3m')
  const expected = await writeOrders(brokers)
  await show('kubectl', 'get', 'streamingjobs')
  await show('kubectl', 'get', 'pods')
  await checkTotals(brokers, expected)
  console.log('The job is still running. Look around with make cluster-shell, and finish with make cluster-down.')
})
