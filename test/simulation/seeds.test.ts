import { expect, test } from 'vitest'
import { FAULTS } from './faults.ts'
import { describeFailure, search } from './search.ts'
import { HANDLERS } from './services/kafka/transport.ts'
import { simulate } from './simulate.ts'

test('drawn jobs give the output of the plain model through 1,000 faults and more', async () => {
  const findings = await search(1, 100)
  expect(findings.filter(({ failure }) => failure).map(describeFailure)).toEqual([])

  const faults = findings.flatMap((finding) => finding.faults)
  expect(faults.length).toBeGreaterThanOrEqual(1000)
  expect(new Set(faults.map(({ kind, when }) => `${kind} ${when}`))).toEqual(
    new Set(FAULTS.flatMap(({ name }) => [`${name} before`, `${name} after`])),
  )
  // Topics are deleted only after the third checkpoint of a job with state, which few of these seeds reach.
  const requests = Object.keys(HANDLERS).filter((name) => name !== 'DeleteTopics')
  expect(faults.map(({ request }) => request)).toEqual(expect.arrayContaining([...requests, 'Redis', 'file rename']))
})

test('a seed gives the same trace again, whatever has run before it', async () => {
  const [elsewhere] = await search(201, 1)
  const [first, other, again] = [await simulate(201), await simulate(202), await simulate(201)]
  expect(first.trace.length).toBeGreaterThan(100)
  expect(again.trace).toEqual(first.trace)
  expect(elsewhere!.digest).toBe(first.digest)
  expect(other.digest).not.toBe(first.digest)
})
