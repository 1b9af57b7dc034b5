import { statSync } from 'node:fs'
import { objectName } from '../api/names.ts'
import type { Format } from './format.ts'

export interface ClusterFlags {
  namespace?: string
  context?: string
  kubeconfig?: string
  output: Format
}

/** The name of a job in the cluster, or undefined for a file. `sj/NAME` is a name, whatever files there are. */
export function jobNameIn(argument: string): string | undefined {
  const [, prefixed] = /^(?:sj|streamingjobs?(?:\.weir\.dev)?)\/(.*)$/.exec(argument) ?? []
  if (objectName.safeParse(prefixed).success) return prefixed
  if (!objectName.safeParse(argument).success || /\.(ya?ml|json)$/.test(argument)) return undefined
  return statSync(argument, { throwIfNoEntry: false })?.isFile() ? undefined : argument
}
