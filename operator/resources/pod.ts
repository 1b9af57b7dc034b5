import type { V1Container, V1PodSpec, V1ResourceRequirements, V1Volume } from '@kubernetes/client-node'
import { EXECUTOR_PORT, JOB_DIRECTORY, SECRETS_DIRECTORY } from '../../api/executor.ts'
import { secretNamesOf } from '../../api/job.ts'
import type { PodSettings } from '../../api/pod.ts'
import type { JobSpec } from '../../api/spec.ts'
import { milliseconds } from '../../api/units.ts'
import type { Plain } from '../kube/objects.ts'

export const CONTAINER_NAME = 'executor'

export interface ExecutorImage {
  name: string
  pullPolicy: string
}

const USER = 65532
/** Time for an executor to report a drain that ran out, before the kubelet kills it. */
const EXIT_SECONDS = 10
const DEFAULT_RESOURCES = { requests: { cpu: '100m', memory: '256Mi' }, limits: { memory: '512Mi' } }

// Volumes go by number, because a Secret's name may be too long for a volume's, or hold dots.
const secretVolume = (index: number) => `weir-secret-${index}`

const probe = (path: string, periodSeconds: number, failureThreshold: number) => ({
  httpGet: { path, port: EXECUTOR_PORT },
  periodSeconds,
  failureThreshold,
  timeoutSeconds: 5,
})

function container(spec: JobSpec, image: ExecutorImage): Plain<V1Container> {
  const { resources = DEFAULT_RESOURCES, env, envFrom, volumeMounts = [] }: PodSettings = spec.pod ?? {}
  const own = spec.code?.image
  return {
    name: CONTAINER_NAME,
    ...(own ? { image: own.name } : { image: image.name, imagePullPolicy: image.pullPolicy }),
    command: ['node', '/opt/weir/dist/executor.js'],
    ports: [{ name: 'http', containerPort: EXECUTOR_PORT, protocol: 'TCP' }],
    // The library's types leave out that a quantity may be a number.
    resources: resources as Plain<V1ResourceRequirements>,
    env,
    envFrom,
    volumeMounts: [
      { name: 'weir-job', mountPath: JOB_DIRECTORY, readOnly: true },
      ...secretNamesOf(spec).map((name, index) => ({
        name: secretVolume(index),
        mountPath: `${SECRETS_DIRECTORY}/${name}`,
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
export function executorPod(spec: JobSpec, configMap: string, image: ExecutorImage): Plain<V1PodSpec> {
  const settings: PodSettings = spec.pod ?? {}
  return {
    containers: [container(spec, image)],
    volumes: [
      { name: 'weir-job', configMap: { name: configMap } },
      ...secretNamesOf(spec).map((secretName, index) => ({
        name: secretVolume(index),
        secret: { secretName, defaultMode: 0o440 },
      })),
      ...((settings.volumes ?? []) as Plain<V1Volume>[]),
    ],
    nodeSelector: settings.nodeSelector,
    affinity: settings.affinity,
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
