import type * as formats from '@platformatic/kafka'
import { numberOf } from './codes.ts'
import type { Call, HandlerOf } from './handler.ts'

const coordinatorAt = ({ kafka, nodeId }: Call) => (kafka.coordinators[1] === nodeId ? kafka.transactions : undefined)

export const InitProducerId: HandlerOf<typeof formats.initProducerIdV4> = (call, id, timeout) => {
  const writer = (id ? coordinatorAt(call) : call.kafka.transactions)?.init(id ?? null, timeout) ?? 'NOT_COORDINATOR'
  if (typeof writer === 'string') return { errorCode: numberOf(writer) }
  return { errorCode: 0, producerId: writer.producerId, producerEpoch: writer.epoch }
}

export const AddPartitionsToTxn: HandlerOf<typeof formats.addPartitionsToTxnV3> = (call, transactions) => ({
  resultsByTransaction: transactions.map(({ transactionalId, producerId, producerEpoch: epoch, topics }) => {
    const logOf = (name: string, partition: number) => call.kafka.topic(name)?.logs[partition]
    const logs = topics.flatMap(({ name, partitions }) => partitions.map((partition) => logOf(name, partition)))
    const code = logs.every((log) => log !== undefined)
      ? (coordinatorAt(call)?.add(transactionalId, { producerId, epoch }, logs) ?? 'NOT_COORDINATOR')
      : 'OPERATION_NOT_ATTEMPTED'
    const topicResults = topics.map(({ name, partitions }) => ({
      name,
      resultsByPartition: partitions.map((partition) => ({
        partitionErrorCode: numberOf(logOf(name, partition) ? code : 'UNKNOWN_TOPIC_OR_PARTITION'),
      })),
    }))
    return { topicResults }
  }),
})

export const AddOffsetsToTxn: HandlerOf<typeof formats.addOffsetsToTxnV3> = (call, id, producerId, epoch, group) => {
  const code = coordinatorAt(call)?.add(id, { producerId, epoch }, [call.kafka.group(group).offsets])
  return { errorCode: numberOf(code ?? 'NOT_COORDINATOR') }
}

export const EndTxn: HandlerOf<typeof formats.endTxnV3> = (call, id, producerId, epoch, commit) => ({
  errorCode: numberOf(coordinatorAt(call)?.end(id, { producerId, epoch }, commit) ?? 'NOT_COORDINATOR'),
})

export const ListTransactions: HandlerOf<typeof formats.listTransactionsV0> = (call, states) => {
  const ids = states.flatMap((state) => coordinatorAt(call)?.inState(state) ?? [])
  return { errorCode: 0, transactionStates: ids.map((transactionalId) => ({ transactionalId })) }
}
