import { afterAll, beforeAll, expect, type TestContext } from 'vitest'
import { JOBS, pathOf } from '../../../operator/kube/objects.ts'
import { eventually, unique } from '../../support/kubernetes/api.ts'
import { installFor } from '../../support/kubernetes/installation.ts'
import { TestJob } from '../../support/kubernetes/jobs.ts'
import { launchOperator, type LocalOperator } from './local-operator.ts'

/** Gives a test file one operator, and a namespace for each prefix. Returns a way to name jobs in each. */
export function jobsUnderNewOperator(...prefixes: string[]) {
  const namespaces = prefixes.map(unique)
  let operator: LocalOperator
  beforeAll(async () => {
    operator = await launchOperator(await installFor(...namespaces))
    // An operator is ready before it has listed the jobs, and a list does not show in which order they were made.
    await eventually(() => {
      const watched = operator.proxy.exchanges.filter(({ isWatch, code }) => isWatch && code === 200)
      const wanted = namespaces.map((namespace) => pathOf(JOBS, { namespace }))
      expect(
        watched.map(({ url }) => url.pathname),
        operator.log(),
      ).toEqual(expect.arrayContaining(wanted))
    })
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
