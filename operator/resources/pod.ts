import type { V1Container, V1EnvVar, V1PodSpec, V1ResourceRequirements, V1Volume } from '@kubernetes/client-node'
import { ENV, EXECUTOR_PORT, JOB_DIRECTORY, LOOKUPS_DIRECTORY, SECRETS_DIRECTORY } from '../../api/executor.ts'
import { secretNamesOf } from '../../api/job.ts'
import { lookupConfigMaps } from '../../api/lookups.ts'
import type { PodSettings } from '../../api/pod.ts'
import type { JobSpec } from '../../api/spec.ts'
import { milliseconds } from '../../api/units.ts'
import type { Named, Plain } from '../kube/objects.ts'
import { RUN_LABEL } from './identity.ts'
import { affinityOf, ZONE_LABEL } from './placement.ts'

export const CONTAINER_NAME = 'executor'

/** What executors get from the operator, unless their job says otherwise. */
export interface ExecutorDefaults {
  image: string
  pullPolicy: string
  resources: NonNullable<PodSettings['resources']>
}

const USER = 65532
/** Time for an executor to report a drain that ran out, before the kubelet kills it. */
const EXIT_SECONDS = 10

// Volumes go by number, because a Secret's name may be too long for a volume's, or hold dots.
const secretVolume = (index: number) => `weir-secret-${index}`
const lookupVolume = (index: number) => `weir-lookup-${index}`

const probe = (path: string, periodSeconds: number, failureThreshold: number) => ({
  httpGet: { path, port: EXECUTOR_PORT },
  periodSeconds,
  failureThreshold,
  timeoutSeconds: 5,
})

/** Tells an executor where it runs. `pod.env` may do so instead, but cannot name another run. */
function variablesOf({ run, pod }: JobSpec): Plain<V1EnvVar>[] {
  const from = (name: string, fieldPath: string) => ({ name, valueFrom: { fieldRef: { fieldPath } } })
  const own = (pod?.env ?? []).filter(({ name }) => name !== ENV.runId)
  const given = [
    from(ENV.nodeName, 'spec.nodeName'),
    from(ENV.nodeIp, 'status.hostIP'),
    from(ENV.zone, `metadata.labels['${ZONE_LABEL}']`),
    ...(run === 'AvailableNow' ? [from(ENV.runId, `metadata.labels['${RUN_LABEL}']`)] : []),
  ]
  return [...given.filter(({ name }) => !own.some((variable) => variable.name === name)), ...own]
}

function container(spec: JobSpec, defaults: ExecutorDefaults): Plain<V1Container> {
  const { resources = defaults.resources, envFrom, volumeMounts = [] }: PodSettings = spec.pod ?? {}
  const own = spec.code?.image
  return {
    name: CONTAINER_NAME,
    ...(own ? { image: own.name } : { image: defaults.image, imagePullPolicy: defaults.pullPolicy }),
    command: ['node', '/opt/weir/dist/executor.js'],
    ports: [{ name: 'http', containerPort: EXECUTOR_PORT, protocol: 'TCP' }],
    // The library's types leave out that a quantity may be a number.
    resources: resources as Plain<V1ResourceRequirements>,
    env: variablesOf(spec),
    envFrom,
    volumeMounts: [
      { name: 'weir-job', mountPath: JOB_DIRECTORY, readOnly: true },
      ...secretNamesOf(spec).map((name, index) => ({
        name: secretVolume(index),
        mountPath: `${SECRETS_DIRECTORY}/${name}`,
        readOnly: true,
      })),
      ...lookupConfigMaps(spec.lookups).map(({ lookup }, index) => ({
        name: lookupVolume(index),
        mountPath: `${LOOKUPS_DIRECTORY}/${lookup}`,
        readOnly: true,
      })),
      ...volumeMounts,
    ],
    startupProbe: probe('/healthz', 1, 180),
    livenessProbe: probe('/healthz', 10, 6),
    readinessProbe: probe('/readyz', 2, 5),
    securityContext: { allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: { drop: ['ALL'] } },
  }
}

/** An executor's pod. It passes the restricted Pod Security level, whatever `spec.pod` holds. */
export function executorPod(
  job: Named,
  spec: JobSpec,
  configMap: string,
  defaults: ExecutorDefaults,
): Plain<V1PodSpec> {
  const settings: PodSettings = spec.pod ?? {}
  return {
    containers: [container(spec, defaults)],
    restartPolicy: spec.run === 'AvailableNow' ? 'Never' : 'Always',
    volumes: [
      { name: 'weir-job', configMap: { name: configMap } },
      ...secretNamesOf(spec).map((secretName, index) => ({
        name: secretVolume(index),
        secret: { secretName, defaultMode: 0o440 },
      })),
      // Mounted whole, so that the kubelet brings edits. If one is deleted, a new executor says so, and does not hang.
      ...lookupConfigMaps(spec.lookups).map(({ name }, index) => ({
        name: lookupVolume(index),
        configMap: { name, optional: true },
      })),
      ...((settings.volumes ?? []) as Plain<V1Volume>[]),
    ],
    nodeSelector: settings.nodeSelector,
    affinity: affinityOf(job, spec),
    tolerations: settings.tolerations,
    topologySpreadConstraints: settings.topologySpreadConstraints,
    priorityClassName: settings.priorityClassName,
    imagePullSecrets: settings.imagePullSecrets,
    // Named even when it is the default: left out, the API server restores the old name from a deprecated twin field.
    serviceAccountName: settings.serviceAccountName ?? 'default',
    automountServiceAccountToken: false,
    enableServiceLinks: false,
    terminationGracePeriodSeconds: Math.ceil(milliseconds(spec.drain.timeout) / 1000) + EXIT_SECONDS,
    securityContext: {
      runAsNonRoot: true,
      runAsUser: USER,
      runAsGroup: USER,
      fsGroup: USER,
      fsGroupChangePolicy: 'OnRootMismatch',
      seccompProfile: { type: 'RuntimeDefault' },
    },
  }
}
