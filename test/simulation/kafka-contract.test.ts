import { Cluster } from '../../runtime/kafka/cluster.ts'
import { kafkaContract } from '../support/kafka-contract.ts'
import { World } from './world.ts'

let seed = 0

kafkaContract((body) => {
  const world = new World(++seed)
  const access = {
    cluster: { brokers: world.kafka.brokers },
    secrets: { documents: new Map() },
    requestTimeout: 60_000,
  }
  return world.run(() => {
    setInterval(() => world.kafka.compact(), 1000)
    return body(new Cluster(access, world.transport))
  })
})
