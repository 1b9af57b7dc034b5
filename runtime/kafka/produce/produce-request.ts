import { produceV9, Writer } from '@platformatic/kafka'
import { byTopic, type TopicPartition } from '../../record/partitions.ts'
import { request, type Request } from '../wire/request.ts'

export interface OutgoingBatch extends TopicPartition {
  bytes: Buffer
}

export interface ProduceOptions {
  transactionalId: string | null
  acks: number
  timeout: number
}

/** The library's builder would encode records itself; this one sends batches that are encoded, without copying them. */
export function produceRequest(batches: OutgoingBatch[], options: ProduceOptions): Request<produceV9.ProduceResponse> {
  const format = { api: produceV9.api, parseResponse: produceV9.parseResponse, createRequest: encode }
  return request(format, batches, options)
}

function encode(batches: OutgoingBatch[], options: ProduceOptions): Buffer[] {
  const body: Buffer[] = []
  let writer = Writer.create().appendString(options.transactionalId).appendInt16(options.acks)
  const topics = byTopic(batches, (batch) => batch)
  writer.appendInt32(options.timeout).appendUnsignedVarInt(topics.length + 1)
  for (const { name, partitions } of topics) {
    writer.appendString(name).appendUnsignedVarInt(partitions.length + 1)
    for (const { partition, bytes } of partitions) {
      body.push(writer.appendInt32(partition).appendUnsignedVarInt(bytes.length + 1).buffer, bytes)
      writer = Writer.create().appendTaggedFields()
    }
    writer.appendTaggedFields()
  }
  body.push(writer.appendTaggedFields().buffer)
  return body
}
