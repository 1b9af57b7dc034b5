import { afterAll, beforeAll, type TestContext } from 'vitest'
import { JOBS } from '../../../operator/kube/objects.ts'
import { createNamespace, get, NAMESPACES, remove, unique } from './cluster.ts'
import { TestJob } from './jobs.ts'

/** Gives a test file a namespace, and returns a way to name jobs in it. Each is deleted when its test ends. */
export function jobsInNewNamespace(prefix: string) {
  const namespace = unique(prefix)
  beforeAll(() => createNamespace(namespace))
  afterAll(() => remove(NAMESPACES, { name: namespace }))
  const named = ({ onTestFinished }: TestContext, name: string) => {
    const job = new TestJob(namespace, name)
    onTestFinished(async () => {
      if (await get(JOBS, job)) await job.delete()
    })
    return job
  }
  return Object.assign(named, { namespace })
}
