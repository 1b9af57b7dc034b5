import { expect, type TestContext } from 'vitest'
import { PODS, SECRETS } from '../../../operator/kube/objects.ts'
import { IMAGE_NAME } from '../../support/cluster/image.ts'
import { startApiProxy } from '../../support/kubernetes/api-proxy.ts'
import { create, eventually, remove, RESTRICTED_CONTAINER, unique } from '../../support/kubernetes/api.ts'
import { flagsFor, type Installation } from '../../support/kubernetes/installation.ts'
import { pageOf } from './pods.ts'

/**
 * Runs an operator that reaches the API server through a proxy in this process. It runs in a pod, because it must
 * reach the executors' addresses, which only a pod can on every kind of cluster.
 */
export async function startOperatorPod(context: TestContext, installation: Installation, ...flags: string[]) {
  const proxy = await startApiProxy(process.env.KAFKA_HOST)
  context.onTestFinished(proxy.close)
  const metadata = { namespace: installation.home, name: unique('operator') }
  await create(SECRETS, { metadata, stringData: { config: proxy.kubeconfig(installation.token) } })
  const container = {
    name: 'operator',
    image: IMAGE_NAME,
    command: ['node', '/opt/weir/dist/operator.js', ...flagsFor(installation), ...flags],
    env: [{ name: 'KUBECONFIG', value: '/kube/config' }],
    volumeMounts: [{ name: 'kube', mountPath: '/kube' }],
    securityContext: RESTRICTED_CONTAINER,
  }
  const volumes = [{ name: 'kube', secret: { secretName: metadata.name } }]
  const pod = await create(PODS, { metadata, spec: { containers: [container], volumes } })
  await eventually(async () => expect(await pageOf(pod, 'readyz')).toBe('ok\n'))
  return {
    proxy,
    /** The proxy closes first, so that the operator cannot use its grace period to finish anything. */
    async kill() {
      proxy.close()
      await remove(PODS, metadata)
    },
  }
}
