import * as z from 'zod'
import { objectName } from './names.ts'
import { withRules } from './rules.ts'

const list = <T extends z.ZodType>(item: T, description: string) =>
  z.array(item).max(64).optional().describe(description)

const labelKey = z.string().max(317)
const labelValues = z.record(z.string(), z.string().max(63))
const weight = z.int().min(1).max(100).describe('How much this preference counts, from 1 to 100.')
const topologyKey = labelKey.describe('Nodes with the same value of this label count as one place.')

const requirement = (operators: [string, ...string[]]) =>
  z.strictObject({
    key: labelKey.describe('The name to look up.'),
    operator: z.enum(operators).describe('How to compare its value.'),
    values: z.array(z.string().max(253)).max(256).optional().describe('What to compare it with.'),
  })

const SET_OPERATORS: [string, ...string[]] = ['In', 'NotIn', 'Exists', 'DoesNotExist']

const selector = (description: string) =>
  z
    .strictObject({
      matchLabels: labelValues.optional().describe('Labels that must all be present.'),
      matchExpressions: list(requirement(SET_OPERATORS), 'Conditions on labels, which must all hold.'),
    })
    .optional()
    .describe(description)

const nodeTerm = z.strictObject({
  matchExpressions: list(requirement([...SET_OPERATORS, 'Gt', 'Lt']), "Conditions on a node's labels."),
  matchFields: list(requirement(['In', 'NotIn']), "Conditions on a node's fields."),
})

const nodeAffinity = z.strictObject({
  requiredDuringSchedulingIgnoredDuringExecution: z
    .strictObject({ nodeSelectorTerms: z.array(nodeTerm).max(64).describe('A node must match one of these.') })
    .optional()
    .describe('The nodes that are allowed.'),
  preferredDuringSchedulingIgnoredDuringExecution: list(
    z.strictObject({ weight, preference: nodeTerm.describe('The nodes that it applies to.') }),
    'The nodes that are preferred.',
  ),
})

const podTerm = z.strictObject({
  topologyKey,
  labelSelector: selector('The other pods.'),
  namespaces: list(objectName, "Their namespaces. Without it or namespaceSelector, the job's own."),
  namespaceSelector: selector('Their namespaces, by label.'),
})

const podAffinity = z.strictObject({
  requiredDuringSchedulingIgnoredDuringExecution: list(podTerm, 'Terms that must all hold.'),
  preferredDuringSchedulingIgnoredDuringExecution: list(
    z.strictObject({ weight, podAffinityTerm: podTerm.describe('The pods that it applies to.') }),
    'Terms that should hold.',
  ),
})

const toleration = z.strictObject({
  key: labelKey.optional().describe("The taint's key. Without it, every taint."),
  operator: z.enum(['Equal', 'Exists']).optional().describe('Exists accepts any value.'),
  value: z.string().max(63).optional().describe("The taint's value."),
  effect: z.enum(['NoSchedule', 'PreferNoSchedule', 'NoExecute']).optional().describe("The taint's effect."),
  tolerationSeconds: z.int().optional().describe('How long to stay on a node that gains a NoExecute taint.'),
})

const spread = z.strictObject({
  maxSkew: z.int().min(1).describe('The greatest difference in pods between two places.'),
  topologyKey,
  whenUnsatisfiable: z.enum(['DoNotSchedule', 'ScheduleAnyway']).describe('What to do when no node keeps to it.'),
  labelSelector: selector("The pods to count. A job's pods have the label weir.dev/job."),
  matchLabelKeys: list(labelKey, "Count only pods that share the new pod's value of these labels."),
  minDomains: z.int().min(1).optional().describe('The least number of places to spread over.'),
})

const priorityClass = withRules(objectName, {
  cel: "!self.startsWith('system-')",
  holds: (name) => !name.startsWith('system-'),
  message: "system- classes are for the cluster's own pods",
})

/** The fields of a pod that choose its node, with the names and meanings that Kubernetes gives them. */
export const scheduling = {
  nodeSelector: labelValues.optional().describe('Labels that a node must have.'),
  affinity: z
    .strictObject({
      nodeAffinity: nodeAffinity.optional().describe('The nodes to run on.'),
      podAffinity: podAffinity.optional().describe('The pods to run near.'),
      podAntiAffinity: podAffinity.optional().describe('The pods to keep away from.'),
    })
    .optional()
    .describe('Affinity, as in any pod.'),
  tolerations: list(toleration, 'The taints that executors accept.'),
  topologySpreadConstraints: list(spread, 'How to spread executors over nodes or zones.'),
  priorityClassName: priorityClass.optional().describe("The pods' priority class."),
}
