import { afterAll, beforeAll } from 'vitest'
import { startKafka, type Kafka } from '../../support/kafka.ts'
import { Proxy } from './proxy.ts'
import { testOn } from './scene.ts'

/** Gives the tests of one file a broker of their own, with a proxy before it that sees and can spoil each request. */
export function proxiedBroker(properties: Record<string, string> = {}) {
  const proxy = new Proxy()
  let kafka: Kafka
  beforeAll(async () => {
    kafka = await startKafka({ advertise: proxy.advertise, properties })
  })
  afterAll(async () => {
    await kafka.stop()
    proxy.close()
  })
  return { proxy, test: testOn(() => kafka.brokers), brokers: () => kafka.brokers }
}
