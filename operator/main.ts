import { once } from 'node:events'
import { setTimeout } from 'node:timers/promises'
import { pino } from 'pino'
import { createController } from './controller.ts'
import { healthServer } from './health.ts'
import { KubeClient } from './kube/client.ts'
import { Election } from './kube/election.ts'
import { kubeconfigEndpoint, podEndpoint } from './kube/endpoint.ts'
import { Metrics } from './metrics.ts'
import { parseOptions } from './options.ts'

const options = parseOptions(process.argv)
const log = pino({
  level: options.logLevel,
  base: undefined,
  timestamp: pino.stdTimeFunctions.isoTime,
  formatters: { level: (level) => ({ level }) },
})

// kafkajs sets a timer for a time that has passed on every request, which does no harm.
process.removeAllListeners('warning').on('warning', (warning) => {
  if (warning.name !== 'TimeoutNegativeWarning') log.warn({ error: String(warning) }, 'warning')
})
// It also starts promises that nobody awaits, and one job's brokers must not stop the operator.
process.on('unhandledRejection', (error) => log.error({ error: String(error) }, 'unhandled rejection'))

const stopping = new AbortController()
for (const name of ['SIGTERM', 'SIGINT']) process.once(name, () => stopping.abort())

async function operate(signal: AbortSignal): Promise<number> {
  const { KUBECONFIG, KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port = '443' } = process.env
  const inCluster = host !== undefined && !KUBECONFIG
  const metrics = new Metrics()
  const endpoint = inCluster ? podEndpoint(host, port) : await kubeconfigEndpoint()
  const client = new KubeClient(endpoint, (method, code) => metrics.requests.inc({ method, code }))
  const { store, queue, lag } = createController({ client, options, metrics, log, inCluster })
  const lease = { namespace: options.leaseNamespace, name: options.leaseName }
  const election = new Election(client, { lease, identity: options.identity, durationMs: options.leaseDuration }, log)

  metrics.observe({ store, lag, leading: () => election.leading, queueDepth: () => queue.depth })
  const server = healthServer(metrics.registry, () => [
    ...(election.reachable ? [] : ['the lease cannot be reached']),
    ...store.staleWatches().map((path) => `stale watch: ${path}`),
  ])
  await once(server.listen(options.port, options.host), 'listening')

  log.info({ identity: options.identity }, 'waiting to lead')
  await election.acquire(signal)
  if (election.leading) {
    log.info('leading')
    const scope = { namespaces: options.watchNamespace, periodMs: options.watchPeriod }
    void store.watch(client, scope, log, signal).then(() => signal.aborted || queue.start())
    await election.hold(signal)
  }
  if (signal.aborted) {
    await Promise.race([queue.stop(), setTimeout(options.leaseDuration / 5)])
    await election.release()
    return 0
  }
  // Only an exit is sure to end the writes that are under way before another replica takes over.
  log.error('lost the lead')
  return 1
}

process.exit(
  await operate(stopping.signal).catch((error: unknown) => {
    log.error({ error: String(error) }, 'could not start')
    return 1
  }),
)
