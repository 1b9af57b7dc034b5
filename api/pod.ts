import * as z from 'zod'
import { objectName } from './names.ts'
import { scheduling } from './pod-scheduling.ts'
import { podQuantity, volume, volumeMount } from './pod-volumes.ts'
import { oneOf, withRules, type Rule } from './rules.ts'

const reference = (kind: string) => ({
  name: objectName.describe(`A ${kind} in the job's namespace.`),
  optional: z.boolean().optional().describe('Start even if it is missing.'),
})

const keyReference = (kind: string) =>
  z
    .strictObject({ ...reference(kind), key: z.string().max(253).describe('The key that holds the value.') })
    .optional()
    .describe(`One key of a ${kind}.`)

const valueFrom = withRules(
  z.strictObject({
    configMapKeyRef: keyReference('ConfigMap'),
    secretKeyRef: keyReference('Secret'),
    fieldRef: z
      .strictObject({ fieldPath: z.string().max(512).describe('A path such as spec.nodeName.') })
      .optional()
      .describe('A field of the pod.'),
  }),
  oneOf('exactly', ['configMapKeyRef', 'secretKeyRef', 'fieldRef']),
)

const variable = withRules(
  z.strictObject({
    name: z.string().min(1).max(253).describe("The variable's name."),
    value: z.string().optional().describe('Its value. As in any pod, $(NAME) stands for an earlier variable.'),
    valueFrom: valueFrom.optional().describe('Where to read its value.'),
  }),
  oneOf('at most', ['value', 'valueFrom']),
)

const variables = withRules(
  z.strictObject({
    prefix: z.string().max(253).optional().describe('Put before each name.'),
    configMapRef: z.strictObject(reference('ConfigMap')).optional().describe('Every key of a ConfigMap.'),
    secretRef: z.strictObject(reference('Secret')).optional().describe('Every key of a Secret.'),
  }),
  oneOf('exactly', ['configMapRef', 'secretRef']),
)

const amounts = z.record(z.string(), podQuantity)

export const resources = z.strictObject({
  requests: amounts.optional().describe('What the scheduler sets aside, such as cpu: 500m.'),
  limits: amounts.optional().describe('The most that an executor may use, such as memory: 512Mi.'),
})

function noKeyBeginsWith(prefixes: string[]): Rule<Record<string, string>> {
  return {
    cel: `self.all(key, ${prefixes.map((prefix) => `!key.startsWith('${prefix}')`).join(' && ')})`,
    holds: (map) => Object.keys(map).every((key) => prefixes.every((prefix) => !key.startsWith(prefix))),
    message: `no key may begin with ${prefixes.join(' or ')}`,
  }
}

const labels = withRules(
  z.record(z.string(), z.string().max(63)),
  noKeyBeginsWith(['weir.dev/', 'app.kubernetes.io/managed-by', 'pod-template-hash', 'batch.kubernetes.io/']),
)

// These annotations are an older way to switch a container's AppArmor or seccomp profile off.
const annotations = withRules(
  z.record(z.string(), z.string()),
  noKeyBeginsWith(['weir.dev/', 'container.apparmor.', 'container.seccomp.', 'seccomp.security.']),
)

/** A list of what is allowed, so that no field of a pod, now or in a later Kubernetes, gets in by default. */
export const pod = z.strictObject({
  resources: resources
    .optional()
    .describe("Replaces the operator's default. As shipped, that asks for 100m CPU and 256Mi, with a limit of 512Mi."),
  env: z.array(variable).max(256).optional().describe('Environment variables.'),
  envFrom: z.array(variables).max(64).optional().describe('Sets of environment variables.'),
  volumes: z.array(volume).max(64).optional().describe('Volumes. Host paths are not offered.'),
  volumeMounts: z.array(volumeMount).max(64).optional().describe('Where the volumes appear.'),
  labels: labels.optional().describe('Further labels on each pod.'),
  annotations: annotations.optional().describe('Annotations on each pod.'),
  ...scheduling,
  serviceAccountName: objectName.optional().describe("The pods' service account. Its token is never mounted."),
  imagePullSecrets: z
    .array(z.strictObject({ name: objectName.describe("A Secret in the job's namespace.") }))
    .max(16)
    .optional()
    .describe('Credentials for pulling the image.'),
})

export type PodSettings = z.output<typeof pod>
