import { inject } from 'vitest'
import { Cluster } from '../../runtime/kafka/cluster.ts'
import { kafkaContract } from '../support/kafka-contract.ts'

kafkaContract((body) =>
  body(
    new Cluster({ cluster: { brokers: inject('brokers') }, secrets: { documents: new Map() }, requestTimeout: 60_000 }),
  ),
)
