import type { Logger } from 'pino'
import { API_VERSION, groupOf, KIND, parseJob, type ParsedJob } from '../api/job.ts'
import { lookupConfigMaps } from '../api/lookups.ts'
import { JOB_LABEL } from '../api/status.ts'
import { Cache } from './kube/cache.ts'
import type { KubeClient } from './kube/client.ts'
import { BUDGETS, CONFIG_MAPS, CRON_JOBS, DEPLOYMENTS, JOBS, keyOf, pathOf, PODS, RUNS } from './kube/objects.ts'
import type { CronJob, Deployment, KubeObject, Metadata, Pod, Resource, Run, StreamingJob } from './kube/objects.ts'
import { Watch, type Listener, type WatchOptions } from './kube/watch.ts'
import { CHILD_SELECTOR } from './resources/identity.ts'
import { CONTAINER_NAME } from './resources/pod.ts'

export interface StoredJob extends StreamingJob {
  parsed: ParsedJob
}

export interface StoreEvents {
  /** A job may need work. `edited` means that a person changed what it should be. */
  jobTouched(key: string, edited: boolean): void
  podChanged(before: Pod | undefined, after: Pod | undefined): void
}

export const jobKeyOf = ({ metadata }: KubeObject): string =>
  keyOf({ namespace: metadata.namespace, name: metadata.labels?.[JOB_LABEL] ?? '' })

function trimMetadata(metadata: Metadata): Metadata {
  const annotations = Object.entries(metadata.annotations ?? {}).filter(([name]) => name.startsWith('weir.dev/'))
  return { ...metadata, annotations: Object.fromEntries(annotations), managedFields: undefined }
}

const sameSpec = (a: KubeObject | undefined, b: KubeObject | undefined) =>
  a?.metadata.uid === b?.metadata.uid && a?.metadata.generation === b?.metadata.generation

function trimJob(job: StreamingJob, known: StoredJob | undefined): StoredJob {
  const { metadata, spec, status } = job
  const manifest = {
    apiVersion: API_VERSION,
    kind: KIND,
    metadata: { name: metadata.name, namespace: metadata.namespace },
    spec,
  }
  const parsed = known && sameSpec(job, known) ? known.parsed : parseJob(manifest)
  return { metadata: trimMetadata(metadata), spec: { replicas: spec.replicas, suspend: spec.suspend }, status, parsed }
}

function trimPod({ metadata, status: { phase, podIP, conditions, containerStatuses } = {} }: Pod): Pod {
  const executor = containerStatuses?.filter(({ name }) => name === CONTAINER_NAME)
  const status = {
    phase,
    podIP,
    conditions: conditions?.filter(({ type }) => type === 'Ready' || type === 'PodScheduled'),
    containerStatuses: executor?.map(({ name, restartCount, state, lastState }) => ({
      name,
      restartCount,
      state,
      lastState,
    })),
  }
  return { metadata: trimMetadata(metadata), status }
}

/** All that the operator knows of the cluster: jobs, and what it made for them. Nothing else is kept. */
export class Store {
  /** Indexed by consumer group. The caches of children are indexed by their job's key. */
  readonly jobs: Cache<StoredJob>
  readonly deployments: Cache<Deployment>
  readonly cronJobs: Cache<CronJob>
  readonly runs: Cache<Run>
  readonly budgets: Cache<KubeObject>
  readonly configMaps: Cache<KubeObject>
  readonly pods: Cache<Pod>
  readonly #watches = new Map<string | undefined, Watch[]>()
  readonly #events: StoreEvents

  constructor(events: StoreEvents) {
    this.#events = events
    const children = <T extends KubeObject>(trim: (object: T) => T, also?: (before?: T, after?: T) => void) =>
      new Cache<T>({
        trim,
        indexOf: jobKeyOf,
        onChange: (before, after) => {
          also?.(before, after)
          for (const child of [before, after]) if (child) events.jobTouched(jobKeyOf(child), false)
        },
      })
    this.jobs = new Cache<StoredJob>({
      trim: trimJob,
      indexOf: ({ parsed }) => (parsed.valid ? groupOf(parsed.job) : undefined),
      onChange: (before, after) => this.#jobChanged(before, after),
    })
    this.deployments = children<Deployment>(({ metadata, spec: { replicas }, status }) => ({
      metadata: trimMetadata(metadata),
      spec: { replicas },
      status,
    }))
    this.cronJobs = children<CronJob>(({ metadata, spec: { suspend } }) => ({
      metadata: trimMetadata(metadata),
      spec: { suspend },
    }))
    this.runs = children<Run>(({ metadata, spec: { parallelism, suspend }, status }) => ({
      metadata: trimMetadata(metadata),
      spec: { parallelism, suspend },
      status,
    }))
    this.budgets = children(({ metadata }) => ({ metadata: trimMetadata(metadata) }))
    this.configMaps = children(({ metadata }) => ({ metadata: trimMetadata(metadata) }))
    this.pods = children(trimPod, (before, after) => events.podChanged(before, after))
  }

  /** Starts to watch the namespaces, or the whole cluster. Resolves when each first list has ended or failed. */
  async watch(
    client: KubeClient,
    { namespaces, periodMs }: { namespaces: string[]; periodMs: number },
    log: Logger,
    signal: AbortSignal,
  ): Promise<void> {
    for (const namespace of namespaces.length > 0 ? namespaces : [undefined]) {
      const watch = (resource: Resource, listener: Listener<KubeObject>, options: Partial<WatchOptions>) =>
        new Watch(client, { path: pathOf(resource, { namespace }), periodMs, ...options }, listener)
      const children = { labelSelector: CHILD_SELECTOR }
      this.#watches.set(namespace, [
        watch(JOBS, this.jobs.listener(namespace), {}),
        watch(DEPLOYMENTS, this.deployments.listener(namespace), children),
        watch(CRON_JOBS, this.cronJobs.listener(namespace), children),
        watch(RUNS, this.runs.listener(namespace), children),
        watch(PODS, this.pods.listener(namespace), children),
        watch(BUDGETS, this.budgets.listener(namespace), { ...children, metadataOnly: true }),
        watch(CONFIG_MAPS, this.configMaps.listener(namespace), { ...children, metadataOnly: true }),
        watch(CONFIG_MAPS, this.#inputListener(), { metadataOnly: true, changesOnly: true }),
      ])
    }
    const watches = [...this.#watches.values()].flat()
    for (const watch of watches) void watch.run(log, signal)
    await Promise.all(watches.map((watch) => watch.attempted))
  }

  /** Whether a namespace has been read in full. One that cannot be read holds up no other. */
  synced(namespace: string): boolean {
    return (this.#watches.get(namespace) ?? this.#watches.get(undefined))?.every((watch) => watch.synced) ?? false
  }

  staleWatches(): string[] {
    return [...this.#watches.values()].flat().flatMap((watch) => (watch.stale ? [watch.path] : []))
  }

  #jobChanged(before: StoredJob | undefined, after: StoredJob | undefined): void {
    const edited = !sameSpec(before, after)
    for (const job of [before, after]) {
      if (!job) continue
      // After a restart, jobs that were already seen to wait behind those that were not.
      const awaited = edited && after?.status?.observedGeneration !== after?.metadata.generation
      this.#events.jobTouched(keyOf(job.metadata), awaited)
      if (!edited || !job.parsed.valid) continue
      for (const rival of this.jobs.indexed(groupOf(job.parsed.job))) {
        this.#events.jobTouched(keyOf(rival.metadata), false)
      }
    }
  }

  /** Users' ConfigMaps carry no label of ours, so all changes are heard, and none is kept. */
  #inputListener(): Listener<KubeObject> {
    const touch = (changed?: KubeObject) => {
      for (const { metadata, parsed } of this.jobs.all()) {
        if (!parsed.valid || (changed && changed.metadata.namespace !== metadata.namespace)) continue
        const { code, lookups } = parsed.job.spec
        const named = [code?.configMap, ...lookupConfigMaps(lookups)]
        if (named.some((each) => each && (!changed || each.name === changed.metadata.name))) {
          this.#events.jobTouched(keyOf(metadata), changed !== undefined)
        }
      }
    }
    return { put: touch, remove: touch, listed: () => touch() }
  }
}
