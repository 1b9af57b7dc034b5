import type { Logger } from 'pino'
import { Autoscaler } from './autoscale/autoscaler.ts'
import { readCredentials, secretsIn } from './credentials.ts'
import type { KubeClient } from './kube/client.ts'
import { WorkQueue } from './kube/queue.ts'
import type { Metrics } from './metrics.ts'
import { askExecutor, ExecutorMonitor } from './monitor/executors.ts'
import { LagMonitor } from './monitor/lag.ts'
import { measureJobs } from './monitor/measure.ts'
import type { Options } from './options.ts'
import { Children } from './reconcile/children.ts'
import { reconcile, type Context } from './reconcile/reconciler.ts'
import { StatusWriter } from './reconcile/status-writer.ts'
import { jobKeyOf, Store } from './store.ts'

export interface Surroundings {
  client: KubeClient
  options: Options
  metrics: Metrics
  log: Logger
  inCluster: boolean
}

/** Connects the parts: watches and monitors put jobs in the queue, and its workers reconcile them. */
export function createController(surroundings: Surroundings): { store: Store; queue: WorkQueue; lag: LagMonitor } {
  const { client, options, metrics, log, inCluster } = surroundings
  const queue = new WorkQueue({
    workers: options.workers,
    work: async (key) => {
      const outcome = await reconcile(context, key).finally(metrics.reconcileTime.startTimer())
      metrics.reconciles.inc({ result: 'success' })
      return outcome
    },
    onError: (key, error) => {
      metrics.reconciles.inc({ result: 'error' })
      log.warn({ job: key, error: String(error) }, 'could not reconcile')
    },
  })
  const executors = new ExecutorMonitor({
    intervalMs: options.pollInterval,
    ask: askExecutor,
    onChange: (pod) => queue.add(jobKeyOf(pod)),
  })
  const lag = new LagMonitor({
    intervalMs: options.lagInterval,
    measure: async ({ metadata, spec }, roll) => {
      const credentials = await readCredentials(secretsIn(client, metadata.namespace), spec.kafka)
      const namespace = inCluster ? metadata.namespace : undefined
      return measureJobs({ cluster: spec.kafka, credentials, namespace }, roll)
    },
    onChange: (key) => queue.add(key),
    onError: (error) => log.warn({ error: String(error) }, 'could not measure lag'),
  })
  const store = new Store({
    jobTouched: (key, edited) => (edited ? queue.addUrgent(key) : queue.add(key)),
    podChanged: (before, after) => executors.podChanged(before, after),
  })
  const context: Context = {
    client,
    store,
    executors,
    lag,
    children: new Children(client, store),
    status: new StatusWriter(client, store.jobs, log),
    autoscaler: new Autoscaler(),
    defaults: {
      image: options.executorImage,
      pullPolicy: options.executorPullPolicy,
      resources: options.executorResources,
    },
    recheckMs: options.pollInterval,
  }
  return { store, queue, lag }
}
