// Where a job's pods would best run. These are preferences, so none keeps a pod from being scheduled.
import type { V1Affinity, V1PreferredSchedulingTerm, V1WeightedPodAffinityTerm } from '@kubernetes/client-node'
import { objectName } from '../../api/names.ts'
import type { JobSpec } from '../../api/spec.ts'
import { hostOf } from '../addresses.ts'
import type { Named, Plain } from '../kube/objects.ts'
import { labelsOf } from './identity.ts'

export const ZONE_LABEL = 'topology.kubernetes.io/zone'
const HOST_LABEL = 'kubernetes.io/hostname'
/** The label that Strimzi and the usual charts put on brokers' pods. */
const BROKER_LABELS = { 'app.kubernetes.io/name': 'kafka' }

interface Preferences {
  nodes: Plain<V1PreferredSchedulingTerm>[]
  near: Plain<V1WeightedPodAffinityTerm>[]
  apart: Plain<V1WeightedPodAffinityTerm>[]
}

/** A term on a node's name may hold one name only. One that no node could have would get the pod refused. */
const onNodes = (names: string[]): Preferences['nodes'] =>
  [...new Set(names)]
    .filter((name) => objectName.safeParse(name).success)
    .map((name) => ({
      weight: 100,
      preference: { matchFields: [{ key: 'metadata.name', operator: 'In', values: [name] }] },
    }))

/** The namespaces that `kafka`, `kafka.shop` or `kafka-0.brokers.shop.svc` may be in. */
function namespacesOf(hosts: string[], own: string): string[] {
  const named = hosts.map((host) => /^[^.]+\.([^.]+)$/.exec(host)?.[1] ?? /\.([^.]+)\.svc(\.|$)/.exec(host)?.[1])
  const valid = named
    .filter((name) => name !== undefined)
    .filter((name) => /^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?$/.test(name))
  return [...new Set([own, ...valid])]
}

function preferencesOf(job: Named, { source: { placement }, kafka }: JobSpec): Preferences | undefined {
  const apartBy = (topologyKey: string) => ({
    weight: 50,
    podAffinityTerm: { topologyKey, labelSelector: { matchLabels: labelsOf(job) } },
  })
  if (placement.strategy === 'PreferConsistent') return undefined
  if (placement.strategy === 'PreferFixed') {
    return { nodes: onNodes(Object.keys(placement.nodes ?? {})), near: [], apart: [apartBy(HOST_LABEL)] }
  }
  const hosts = kafka.brokers.map((address) => hostOf(address).toLowerCase())
  const namespaces = namespacesOf(hosts, job.namespace)
  const brokers = {
    topologyKey: HOST_LABEL,
    labelSelector: { matchLabels: BROKER_LABELS },
    // A quota may forbid terms that list namespaces, so the job's own is left implied where it can be.
    namespaces: namespaces.length > 1 ? namespaces : undefined,
  }
  return {
    nodes: onNodes(hosts),
    near: [{ weight: 50, podAffinityTerm: brokers }],
    apart: [apartBy(HOST_LABEL), apartBy(ZONE_LABEL)],
  }
}

function adding<T, Own extends { preferredDuringSchedulingIgnoredDuringExecution?: T[] }>(
  own: Own | undefined,
  terms: T[],
) {
  if (terms.length === 0) return own
  const preferred = [...(own?.preferredDuringSchedulingIgnoredDuringExecution ?? []), ...terms]
  return { ...own, preferredDuringSchedulingIgnoredDuringExecution: preferred }
}

/** `pod.affinity`, with what `source.placement` adds to it. */
export function affinityOf(job: Named, spec: JobSpec): Plain<V1Affinity> | undefined {
  const own = spec.pod?.affinity
  const preferences = preferencesOf(job, spec)
  if (!preferences) return own
  return {
    nodeAffinity: adding(own?.nodeAffinity, preferences.nodes),
    podAffinity: adding(own?.podAffinity, preferences.near),
    podAntiAffinity: adding(own?.podAntiAffinity, preferences.apart),
  }
}
