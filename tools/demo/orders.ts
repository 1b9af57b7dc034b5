import { isDeepStrictEqual } from 'node:util'
import { Kafka, logLevel, Partitioners } from 'kafkajs'
import { ensureTopic, recordsWritten, withAdmin } from '../../test/support/admin.ts'
import { pollUntil } from '../../test/support/progress.ts'

const ORDERS = [
  { qty: 2, price: 9.5, status: 'paid', total: 19 },
  { qty: 1, price: 120, status: 'paid', total: 120 },
  { qty: 7, price: 1, status: 'test' },
  { qty: 4, price: 0.25, status: 'paid', total: 1 },
  { qty: 3, price: 15, status: 'paid', total: 45 },
]

export const heading = (text: string): void => console.log(`\n== ${text}`)

export async function createTopics(brokers: string[]): Promise<void> {
  await withAdmin(brokers, async (admin) => {
    for (const topic of ['orders', 'totals']) await ensureTopic(admin, topic, 3)
  })
}

/** Writes some orders, and returns the totals that the example job must make of them. */
export async function writeOrders(brokers: string[]): Promise<Total[]> {
  heading('Orders, written to the topic "orders"')
  // The ids go on from those of an earlier demo on the same cluster.
  const firstId = 1 + (await withAdmin(brokers, (admin) => recordsWritten(admin, 'orders')))
  const values = ORDERS.map(({ qty, price, status }, i) => JSON.stringify({ id: firstId + i, qty, price, status }))
  const producer = client(brokers).producer({ createPartitioner: Partitioners.DefaultPartitioner })
  await producer.connect()
  try {
    await producer.send({ topic: 'orders', messages: values.map((value, i) => ({ key: String(firstId + i), value })) })
  } finally {
    await producer.disconnect()
  }
  console.log(values.join('\n'))
  return ORDERS.flatMap(({ total }, i) => (total === undefined ? [] : [{ id: firstId + i, total }]))
}

interface Total {
  id: number
  total: number
}

/** Waits for the totals, shows them, and throws unless they are exactly the expected ones. */
export async function checkTotals(brokers: string[], expected: Total[]): Promise<void> {
  heading('Totals, read from the topic "totals"')
  const firstId = Math.min(...expected.map(({ id }) => id))
  const all: Total[] = []
  const fresh = (): Total[] => all.filter(({ id }) => !(id < firstId)).sort((a, b) => a.id - b.id)
  const consumer = client(brokers).consumer({ groupId: `demo-${crypto.randomUUID()}`, maxWaitTimeInMs: 200 })
  try {
    await consumer.connect()
    await consumer.subscribe({ topic: 'totals', fromBeginning: true })
    await consumer.run({
      eachMessage: ({ message }) => Promise.resolve(void all.push(JSON.parse(String(message.value)) as Total)),
    })
    await withAdmin(brokers, (admin) =>
      pollUntil(
        `${expected.length} totals`,
        async () => fresh().length >= expected.length && all.length >= (await recordsWritten(admin, 'totals')),
        60,
      ),
    )
  } finally {
    await consumer.disconnect()
    for (const total of fresh()) console.log(JSON.stringify(total))
  }
  if (!isDeepStrictEqual(fresh(), expected))
    throw new Error(`The totals are wrong. Expected ${JSON.stringify(expected)}`)
  console.log('\nThe totals are right, and the test order was dropped.')
}

const client = (brokers: string[]): Kafka => new Kafka({ brokers, logLevel: logLevel.NOTHING })
