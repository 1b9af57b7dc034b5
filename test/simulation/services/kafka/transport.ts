import { protocolAPIsById } from '@platformatic/kafka'
import type { OutgoingBatch } from '../../../../runtime/kafka/produce/produce-request.ts'
import type { Request } from '../../../../runtime/kafka/wire/request.ts'
import { formatAddress, unreachable } from '../../../../runtime/kafka/wire/socket.ts'
import type { Transport } from '../../../../runtime/kafka/wire/transport.ts'
import type { Network } from '../network.ts'
import * as groupRequests from './group-requests.ts'
import type { Handler } from './handler.ts'
import type { Kafka } from './kafka.ts'
import * as recordRequests from './record-requests.ts'
import * as topicRequests from './topic-requests.ts'
import * as transactionRequests from './transaction-requests.ts'

/** By the name that the request has in Kafka's protocol. */
export const HANDLERS = {
  ...topicRequests,
  ...recordRequests,
  ...groupRequests,
  ...transactionRequests,
} as unknown as Record<string, Handler<unknown[]>>

/** A producer uses its buffers again, and a request can arrive after it has given up on it. */
function detach(name: string, values: unknown[]): unknown[] {
  if (name !== 'Produce') return values
  const [batches, options] = values as [OutgoingBatch[], unknown]
  return [batches.map((batch) => ({ ...batch, bytes: Buffer.from(batch.bytes) })), options]
}

/** Connects the executor's Kafka client to these clusters. A cluster's name is the host of all its brokers. */
export const transportTo =
  (clusters: Kafka[], network: Network): Transport =>
  (address, { requestTimeout }) => {
    const kafka = clusters.find(({ name }) => name === address.host)!
    const socket = network.connect((why) => unreachable(formatAddress(address), why))
    return {
      get closed() {
        return socket.closed
      },
      close: () => socket.close(),
      send<Response>(request: Request<Response>) {
        const name = protocolAPIsById[request.key]!
        const values = detach(name, request.values)
        const serve = (answer: (response: object) => void): void => {
          const response = HANDLERS[name]!({ kafka, nodeId: address.port, answer }, ...values)
          if (response) answer(response)
        }
        return socket.send(name, serve, requestTimeout + (request.wait ?? 0)) as Promise<Response>
      },
    }
  }
