import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { parseDocument } from 'yaml'
import { interact, ROOT, script } from '../../test/support/commands.ts'
import { startKafka } from '../../test/support/kafka.ts'
import { withProgress } from '../../test/support/progress.ts'
import { checkTotals, createTopics, heading, writeOrders } from './orders.ts'

/** Runs the example on these brokers, up to the end of the orders that are there. */
async function runExample(brokers: string[]): Promise<void> {
  heading('weir run order-totals.yaml')
  const job = parseDocument(await readFile(join(ROOT, 'examples/order-totals.yaml'), 'utf8'))
  job.setIn(['spec', 'kafka', 'brokers'], brokers)
  job.setIn(['spec', 'run'], 'AvailableNow')
  const folder = await mkdtemp(join(tmpdir(), 'weir-demo-'))
  try {
    const file = join(folder, 'order-totals.yaml')
    await writeFile(file, job.toString())
    const status = await interact([process.execPath, join(ROOT, 'dist/weir.js'), 'run', file], { timeout: 120_000 })
    if (status !== 0) throw new Error(`weir run ended with ${status}.`)
  } finally {
    await rm(folder, { recursive: true })
  }
}

await script(async () => {
  const kafka = await withProgress('Starting Kafka', startKafka)
  try {
    await createTopics(kafka.brokers)
    const expected = await writeOrders(kafka.brokers)
    await runExample(kafka.brokers)
    await checkTotals(kafka.brokers, expected)
  } finally {
    await kafka.stop()
  }
})
