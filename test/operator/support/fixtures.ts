import { afterAll, beforeAll, type TestContext } from 'vitest'
import { unique } from '../../support/kubernetes/api.ts'
import { installFor } from '../../support/kubernetes/installation.ts'
import { TestJob } from '../../support/kubernetes/jobs.ts'
import { launchOperator, type LocalOperator } from './local-operator.ts'

/** Gives a test file one operator, and a namespace for each prefix. Returns a way to name jobs in each. */
export function jobsUnderNewOperator(...prefixes: string[]) {
  const namespaces = prefixes.map(unique)
  let operator: LocalOperator
  beforeAll(async () => {
    operator = await launchOperator(await installFor(...namespaces))
    await operator.untilReady()
  })
  afterAll(() => operator?.remove())
  return namespaces.map((namespace) => {
    const named = (context: TestContext, name: string) => {
      context.onTestFailed(operator.showLog)
      return new TestJob(namespace, name, () => operator.page('metrics')).deletedAfter(context)
    }
    return Object.assign(named, { namespace })
  })
}
