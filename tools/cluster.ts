// Usage: cluster.ts up | down | shell [COMMAND]. $CLUSTER names the cluster.
import { clusterDown, clusterUp, inCluster } from '../test/support/cluster/cluster.ts'
import { clusterNamed } from '../test/support/cluster/provider.ts'
import { script } from '../test/support/commands.ts'

await script(async () => {
  const [action, command] = process.argv.slice(2)
  const cluster = clusterNamed()
  switch (action) {
    case 'up':
      await clusterUp(cluster)
      console.error(`Cluster ${cluster.name} is up. make cluster-shell reaches it, and make cluster-down removes it.`)
      break
    case 'down':
      await clusterDown(cluster)
      break
    case 'shell':
      // Ctrl-C is meant for what runs in the shell.
      process.on('SIGINT', () => undefined)
      process.exitCode = await inCluster(cluster, command ? ['bash', '-c', command] : [process.env.SHELL ?? 'bash'])
      break
    default:
      throw new Error('Usage: cluster.ts up | down | shell [COMMAND]')
  }
})
