import type { Plugin } from 'esbuild'

/** Of @kubernetes/client-node, Weir runs only the part that reads a kubeconfig. The generated API is 15 MB more. */
export const kubeconfigOnly: Plugin = {
  name: 'kubeconfig-only',
  setup(build) {
    build.onLoad({ filter: /@kubernetes[\\/]client-node[\\/]dist[\\/]index\.js$/ }, () => ({
      contents: "export { KubeConfig } from './config.js'",
    }))
    build.onLoad({ filter: /@kubernetes[\\/]client-node[\\/]dist[\\/]gen[\\/]index\.js$/ }, () => ({
      contents: "export { createConfiguration } from './configuration.js'; export * from './servers.js'",
    }))
  },
}
