import { CODE_FILE, JOB_FILE } from '../../api/executor.ts'
import { API_VERSION, KIND } from '../../api/job.ts'
import type { JobSpec } from '../../api/spec.ts'
import { childMetadata, digest, type Manifest, type Owner } from './identity.ts'

export interface JobConfigMap extends Manifest {
  immutable: true
  data: Record<string, string>
}

/** What executors read. It is named by its contents, so an edit makes a new one and old pods keep theirs. */
export function jobConfigMap(owner: Owner, spec: JobSpec, code: string | undefined): JobConfigMap {
  const manifest = {
    apiVersion: API_VERSION,
    kind: KIND,
    metadata: { name: owner.name, namespace: owner.namespace },
    // Executors have no use for these three, and scaling must not restart them.
    spec: { ...spec, replicas: undefined, suspend: undefined, pod: undefined },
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
