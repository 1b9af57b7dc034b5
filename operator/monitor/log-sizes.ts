import { describeLogDirsV2, Reader } from '@platformatic/kafka'
import type { InnerBroker } from './internals.ts'

/** kafkajs writes and reads the older headers. A flexible version has an empty list of tags after each. */
const NO_TAGS = Buffer.of(0)

/** The bytes that one broker holds for partitions of a topic. Undefined if it may not say: it then lists no folder. */
export async function logSizes(
  broker: InnerBroker,
  topic: string,
  partitions: number[],
): Promise<Map<number, number> | undefined> {
  const { key: apiKey, version: apiVersion } = describeLogDirsV2.api
  const body = Buffer.concat([NO_TAGS, describeLogDirsV2.createRequest([{ name: topic, partitions }]).buffer])
  const { results } = await broker.connectionPool.send({
    request: {
      apiKey,
      apiVersion,
      apiName: 'DescribeLogDirs',
      encode: () => ({ buf: body, buffer: body }),
    },
    response: {
      decode: (payload) => describeLogDirsV2.parseResponse(0, apiKey, apiVersion, Reader.from(payload.subarray(1))),
      parse: (answer) => answer,
    },
  })
  if (results.length === 0) return undefined
  const logs = results.flatMap(({ topics }) => topics).flatMap((each) => each.partitions)
  return new Map(logs.filter((log) => !log.isFutureKey).map((log) => [log.partitionIndex, Number(log.partitionSize)]))
}
