import { Proxy } from './proxy.ts'
import { Scene, test as base } from './scene.ts'

/** Tests whose job reaches the shared broker through a proxy of its own, which sees and can spoil each request. */
export const test = base.extend<{ proxy: Proxy; scene: Scene }>({
  proxy: async ({ client }, use) => {
    const proxy = new Proxy()
    await proxy.standBefore(client.brokers[0])
    await use(proxy)
    proxy.close()
  },
  scene: async ({ client, proxy }, use) => {
    await using scene = new Scene(client, proxy.addresses)
    await use(scene)
  },
})
