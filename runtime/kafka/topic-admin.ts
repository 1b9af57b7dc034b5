import { createTopicsV7, describeConfigsV4 } from '@platformatic/kafka'
import { Fault } from '../support/fault.ts'
import type { Cluster } from './cluster.ts'
import { BrokerError, check, errorName } from './wire/errors.ts'
import { request } from './wire/request.ts'

const TOPIC_RESOURCE = 2
/** Leaves a count to the cluster's default. */
export const DEFAULT_COUNT = -1

/** Some settings of a topic. Empty if the ACLs do not let this client read them. */
export async function topicSettings(cluster: Cluster, name: string, keys: string[]): Promise<Map<string, string>> {
  const resource = { resourceType: TOPIC_RESOURCE, resourceName: name, configurationKeys: keys } as const
  const [result] = (await cluster.askAny(request(describeConfigsV4, [resource], false, false))).results
  if (!result || errorName(result.errorCode) === 'TOPIC_AUTHORIZATION_FAILED') return new Map()
  check(result.errorCode, {
    action: `read the settings of topic ${name}`,
    topic: { name, operation: 'DescribeConfigs' },
  })
  return new Map(result.configs.map((config) => [config.name, config.value ?? '']))
}

/** Creates a topic with the cluster's default replication, unless it exists. */
export async function ensureTopic(
  cluster: Cluster,
  name: string,
  partitions: number,
  settings: Record<string, string>,
): Promise<void> {
  if (typeof (await cluster.describe([name])).get(name) === 'object') return
  const topic = {
    name,
    numPartitions: partitions,
    replicationFactor: DEFAULT_COUNT,
    assignments: [],
    configs: Object.entries(settings).map(([key, value]) => ({ name: key, value })),
  }
  const [result] = (await cluster.askAny(request(createTopicsV7, [topic], cluster.access.requestTimeout, false))).topics
  const code = errorName(result?.errorCode ?? 0)
  if (code === 'NONE' || code === 'TOPIC_ALREADY_EXISTS') return
  const attempt = { action: `create topic ${name}`, topic: { name, operation: 'Create' } }
  const { reason, message, transient } = new BrokerError(code, attempt, result?.errorMessage)
  throw new Fault(reason, `${message} The topic can also be created by hand.`, { transient })
}
