import { afterAll, beforeAll, type TestContext } from 'vitest'
import { createNamespace, NAMESPACES, remove, unique } from '../../support/kubernetes/api.ts'
import { TestJob } from '../../support/kubernetes/jobs.ts'
import { operatorPods, pageOf } from './pods.ts'

const operatorMetrics = async () => pageOf((await operatorPods())[0], 'metrics')

/** Gives a test file a namespace, and returns a way to name jobs in it. Each is deleted when its test ends. */
export function jobsInNewNamespace(prefix: string) {
  const namespace = unique(prefix)
  beforeAll(() => createNamespace(namespace))
  afterAll(() => remove(NAMESPACES, { name: namespace }))
  const named = (context: TestContext, name: string) =>
    new TestJob(namespace, name, operatorMetrics).deletedAfter(context)
  return Object.assign(named, { namespace })
}
