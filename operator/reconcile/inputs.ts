import { secretNamesOf, type Job } from '../../api/job.ts'
import { lookupConfigMaps } from '../../api/lookups.ts'
import { missingSecret, readCredentials, secretsIn } from '../credentials.ts'
import { Fault } from '../fault.ts'
import type { KubeClient } from '../kube/client.ts'
import { CONFIG_MAPS, pathOf, SECRETS, type Keyed } from '../kube/objects.ts'

interface Reference {
  namespace: string
  name: string
  key: string
  /** The field of the spec that makes it. */
  field: string
}

async function readKey(client: KubeClient, reference: Reference, maps: ('data' | 'binaryData')[]): Promise<string> {
  const { name, key, field } = reference
  const configMap = await client.find<Keyed>(pathOf(CONFIG_MAPS, reference))
  if (!configMap) {
    throw new Fault('ConfigMapMissing', `ConfigMap ${name} does not exist. Create it, or correct ${field}.name.`)
  }
  const value = maps.flatMap((map) => Object.entries(configMap[map] ?? {})).find(([each]) => each === key)?.[1]
  if (value === undefined) {
    throw new Fault('ConfigMapMissing', `ConfigMap ${name} has no key ${key}. Add it, or correct ${field}.key.`)
  }
  return value
}

/** The text that `code.configMap` refers to. To the operator it is only ever text. */
export async function readCode(client: KubeClient, { metadata, spec }: Job): Promise<string | undefined> {
  if (!spec.code?.configMap) return undefined
  return readKey(client, { ...spec.code.configMap, namespace: metadata.namespace, field: 'code.configMap' }, ['data'])
}

/** kubectl puts a file that is not UTF-8 in `binaryData`, and a table may well be such a file. */
export async function checkLookups(client: KubeClient, { metadata: { namespace }, spec }: Job): Promise<void> {
  for (const { lookup, name, key } of lookupConfigMaps(spec.lookups)) {
    await readKey(client, { namespace, name, key, field: `lookups.${lookup}.configMap` }, ['data', 'binaryData'])
  }
}

/** A pod whose Secret is missing would wait with no word of why. Only Kafka's are read: of others, only metadata. */
export async function checkSecrets(client: KubeClient, { metadata: { namespace }, spec }: Job): Promise<void> {
  const clusters = [spec.kafka, spec.sink.kafka?.cluster].filter((cluster) => cluster !== undefined)
  for (const cluster of clusters) await readCredentials(secretsIn(client, namespace), cluster)
  const read = new Set(clusters.flatMap(({ tls, sasl }) => [tls?.secretName, sasl?.secretName]))
  for (const name of secretNamesOf(spec).filter((each) => !read.has(each))) {
    if (!(await client.exists(pathOf(SECRETS, { namespace, name })))) throw missingSecret(namespace, name)
  }
}
