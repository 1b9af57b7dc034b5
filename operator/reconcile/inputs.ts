import type { Job } from '../../api/job.ts'
import { Fault } from '../fault.ts'
import type { KubeClient } from '../kube/client.ts'
import { CONFIG_MAPS, pathOf, type Keyed } from '../kube/objects.ts'
import { digest } from '../resources/identity.ts'

/** The text that `code.configMap` refers to. To the operator it is only ever text. */
export async function readCode(client: KubeClient, { metadata, spec }: Job): Promise<string | undefined> {
  if (!spec.code?.configMap) return undefined
  const { name, key } = spec.code.configMap
  const configMap = await client.find<Keyed>(pathOf(CONFIG_MAPS, { namespace: metadata.namespace, name }))
  if (!configMap) {
    throw new Fault('ConfigMapMissing', `ConfigMap ${name} does not exist. Create it, or correct code.configMap.name.`)
  }
  if (!configMap.data || !Object.hasOwn(configMap.data, key)) {
    throw new Fault('ConfigMapMissing', `ConfigMap ${name} has no key ${key}. Add it, or correct code.configMap.key.`)
  }
  return configMap.data[key]
}

export function codeVersionOf({ spec }: Job, fromConfigMap: string | undefined): string | undefined {
  const code = fromConfigMap ?? spec.code?.inline ?? spec.code?.image
  return code === undefined ? undefined : digest(code)
}
