import type { TestProject } from 'vitest/node'
import { wantedKubernetes } from '../../support/cluster/versions.ts'
import { requirePrograms } from '../../support/debian.ts'
import { startKafka } from '../../support/kafka.ts'
import { applyChart } from '../../support/kubernetes/chart.ts'
import { ControlPlane } from './control-plane.ts'

declare module 'vitest' {
  export interface ProvidedContext {
    clusterVariables: Record<string, string>
  }
}

async function startWithChart(plane: ControlPlane): Promise<Record<string, string>> {
  const variables = await plane.startApiServer()
  await applyChart({ replicas: '0' }, { ...process.env, ...variables })
  await plane.startControllers()
  return variables
}

/** Starts the API server and the broker that the operator's tests share. Both end with this process at the latest. */
export default async function setup(project: TestProject): Promise<() => Promise<unknown>> {
  await requirePrograms('kcat')
  const plane = new ControlPlane(wantedKubernetes())
  const [variables, kafka] = await Promise.all([startWithChart(plane), startKafka()])
  project.provide('clusterVariables', { ...variables, KAFKA_BROKERS: kafka.brokers.join() })
  return () => Promise.all([plane.stop(), kafka.stop()])
}
