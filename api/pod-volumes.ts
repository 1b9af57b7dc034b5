import * as z from 'zod'
import { objectName } from './names.ts'
import { oneOf, withRules } from './rules.ts'

/** An amount as a pod states it: 2, 500m or 1Gi. */
export const podQuantity = z.union([
  z.int().min(0),
  z
    .string()
    .max(32)
    .regex(/^([0-9]+(\.[0-9]*)?|\.[0-9]+)([mkMGTPE]|[KMGTPE]i|[eE][0-9]+)?$/, 'must be a quantity such as 500m or 1Gi'),
])

const volumeName = withRules(
  z
    .string()
    .max(63)
    .regex(/^[a-z0-9]([-a-z0-9]*[a-z0-9])?$/, 'must be lower-case letters, digits and "-"'),
  {
    cel: "!self.startsWith('weir-')",
    holds: (name) => !name.startsWith('weir-'),
    message: "names that begin with weir- are kept for Weir's own volumes",
  },
)

const files = {
  items: z
    .array(
      z.strictObject({
        key: z.string().max(253).describe('The key.'),
        path: z.string().max(1024).describe("The file's path within the volume."),
      }),
    )
    .max(256)
    .optional()
    .describe('The keys to show. Without it, all are shown.'),
  defaultMode: z.int().min(0).max(0o777).optional().describe('The mode of the files.'),
  optional: z.boolean().optional().describe('Start even if it is missing.'),
}

export const volume = withRules(
  z.strictObject({
    name: volumeName.describe('The name that volumeMounts refers to.'),
    configMap: z
      .strictObject({ name: objectName.describe("A ConfigMap in the job's namespace."), ...files })
      .optional()
      .describe('The keys of a ConfigMap, as files.'),
    secret: z
      .strictObject({ secretName: objectName.describe("A Secret in the job's namespace."), ...files })
      .optional()
      .describe('The keys of a Secret, as files.'),
    emptyDir: z
      .strictObject({
        medium: z.enum(['Memory']).optional().describe("Keep it in memory, not on the node's disk."),
        sizeLimit: podQuantity.optional().describe('The most that it may hold.'),
      })
      .optional()
      .describe('A scratch directory that lasts as long as the pod.'),
    persistentVolumeClaim: z
      .strictObject({
        claimName: objectName.describe("A claim in the job's namespace."),
        readOnly: z.boolean().optional().describe('Forbid writing.'),
      })
      .optional()
      .describe('A persistent volume, shared by all executors.'),
  }),
  oneOf('exactly', ['configMap', 'secret', 'emptyDir', 'persistentVolumeClaim']),
)

const WEIR_PATHS = '^/+((etc|opt)(/+weir(/.*)?)?/*)?$'

const mountPath = withRules(z.string().max(1024).regex(/^\//, 'must be an absolute path'), {
  cel: `!self.matches('${WEIR_PATHS}')`,
  holds: (path) => !new RegExp(WEIR_PATHS).test(path),
  message: 'may not cover /etc/weir or /opt/weir, nor lie within them',
})

export const volumeMount = z.strictObject({
  name: volumeName.describe('One of pod.volumes.'),
  mountPath: mountPath.describe('Where it appears.'),
  subPath: z.string().max(1024).optional().describe('Mount only this path of the volume.'),
  readOnly: z.boolean().optional().describe('Forbid writing.'),
})
