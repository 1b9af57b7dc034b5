// The loop that a team would write on kafkajs. Arguments: brokers, input topic, output topic, workload.
import kafkajs from 'kafkajs'

interface Order {
  id: number
  user: string
  country: string
  qty: number
  price: number
  status: string
}

const [brokers = '', input = '', output = '', workload] = process.argv.slice(2)

function totalOf(value: Buffer): string | undefined {
  const { id, user, country, qty, price, status } = JSON.parse(value.toString()) as Order
  return status === 'test' ? undefined : JSON.stringify({ id, user, country, total: qty * price })
}

const kafka = new kafkajs.Kafka({ brokers: brokers.split(','), logLevel: kafkajs.logLevel.ERROR })
// Each fetch is sent on as one batch, which has to stay below the broker's limit of 1 MB.
const consumer = kafka.consumer({ groupId: output, maxBytesPerPartition: 600_000 })
const producer = kafka.producer({ idempotent: true, createPartitioner: kafkajs.Partitioners.DefaultPartitioner })
await Promise.all([consumer.connect(), producer.connect()])
await consumer.subscribe({ topic: input, fromBeginning: true })
await consumer.run({
  autoCommitInterval: 1000,
  partitionsConsumedConcurrently: 3,
  async eachBatch({ batch }) {
    const messages: kafkajs.Message[] = []
    for (const { key, value, headers, timestamp } of batch.messages) {
      const result = workload === 'json' && value ? totalOf(value) : value
      if (result !== undefined) messages.push({ key, value: result, headers, timestamp })
    }
    await producer.send({ topic: output, messages })
  },
})
