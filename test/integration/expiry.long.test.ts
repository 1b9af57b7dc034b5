import { afterAll, beforeAll, describe, expect } from 'vitest'
import { kafkaTool, startKafka, type Kafka } from '../support/kafka.ts'
import { pollUntil } from '../support/progress.ts'
import { numbered } from './support/client.ts'
import { audit, FLAWLESS } from './support/load.ts'
import { DELIVERIES, testOn } from './support/scene.ts'
import { reaches } from './support/weir.ts'

let kafka: Kafka
const test = testOn(() => kafka.brokers)

beforeAll(async () => {
  kafka = await startKafka({
    properties: {
      'producer.id.expiration.check.interval.ms': '200',
      'transactional.id.expiration.ms': '4000',
      'transaction.remove.expired.transaction.cleanup.interval.ms': '200',
    },
  })
})
afterAll(() => kafka.stop())

const tool = (name: string, ...flags: string[]) =>
  kafkaTool(`org.apache.kafka.tools.${name}`, [`--bootstrap-server=${kafka.brokers}`, ...flags])

describe('a producer', () => {
  test.for(DELIVERIES)(
    '%s: one that was idle until its id expired goes on with each record once',
    async (delivery, { scene, client, onTestFinished }) => {
      // Only for this test, since a broker that forgets its producers cannot tell their retries either.
      const expiry = (change: string) =>
        tool('ConfigCommand', '--alter', '--entity-type=brokers', '--entity-default', change)
      if (delivery === 'AtLeastOnce') {
        await expiry('--add-config=producer.id.expiration.ms=1000')
        onTestFinished(async () => void (await expiry('--delete-config=producer.id.expiration.ms')))
      }
      await scene.createTopics(1)
      await client.write(scene.input, numbered(10))
      const weir = await scene.start({ delivery })
      await reaches(weir, 10)
      await pollUntil('the ids to expire', async () => {
        const flags =
          delivery === 'ExactlyOnce' ? ['list'] : ['describe-producers', `--topic=${scene.output}`, '--partition=0']
        const rows = (await tool('TransactionsCommand', ...flags)).trim().split('\n').slice(1)
        return delivery === 'ExactlyOnce' ? !rows.join().includes(scene.group) : rows.length === 0
      })
      await client.write(scene.input, numbered(10, 10))
      await reaches(weir, 20)
      if (delivery === 'ExactlyOnce') expect(await weir.metric('weir_redone_batches_total')).toBe(1)
      expect(audit(await client.readAtLeast(scene.output, 20), 20)).toEqual(FLAWLESS)
    },
  )
})
