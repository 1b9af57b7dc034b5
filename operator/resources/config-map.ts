import { CODE_FILE, JOB_FILE } from '../../api/executor.ts'
import { API_VERSION, KIND } from '../../api/job.ts'
import type { JobSpec } from '../../api/spec.ts'
import { childMetadata, digest, type Manifest, type Owner } from './identity.ts'

export interface JobConfigMap extends Manifest {
  immutable: true
  data: Record<string, string>
}

/** Executors have no use for these, and a change to them must not restart any. */
const FOR_THE_OPERATOR = Object.fromEntries(
  ['replicas', 'suspend', 'autoscale', 'schedule', 'timeZone', 'pod'].map((field) => [field, undefined]),
)

/** What executors read. It is named by its contents, so an edit makes a new one and old pods keep theirs. */
export function jobConfigMap(owner: Owner, spec: JobSpec, code: string | undefined): JobConfigMap {
  const manifest = {
    apiVersion: API_VERSION,
    kind: KIND,
    metadata: { name: owner.name, namespace: owner.namespace },
    spec: { ...spec, ...FOR_THE_OPERATOR, retention: { ...spec.retention, warnBefore: undefined } },
  }
  const data = { [JOB_FILE]: JSON.stringify(manifest), ...(code !== undefined && { [CODE_FILE]: code }) }
  return {
    apiVersion: 'v1',
    kind: 'ConfigMap',
    metadata: childMetadata(owner, `${owner.name}-${digest(data)}`),
    immutable: true,
    data,
  }
}
