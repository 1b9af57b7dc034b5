import { describe, expect } from 'vitest'
import { range } from './support/client.ts'
import { expectFatalRecordFound } from './support/fatal-record.ts'
import { test } from './support/scene.ts'
import { inline } from './support/weir.ts'

describe.concurrent('the search for a record that kills the process', () => {
  test('AtLeastOnce: it is found and meets the policy Halt', ({ scene }) =>
    expectFatalRecordFound(scene, 'AtLeastOnce', 'Halt'))

  const DIE = "process.env.DIE && process.kill(process.pid, 'SIGKILL')"

  test.for([
    ['reduceByKey', `reduceByKey((a, b) => a + b).map((sum) => (${DIE}, sum))`, ['111']],
    ['window', `window({ size: '1h' }).reduce((a, b) => (${DIE}, a + b)).map(({ value }) => value)`, ['11']],
    [
      'mapWithState',
      `mapWithState((n, sum) => (sum.set((sum.get() ?? 0) + n), ${DIE}, sum.get()))`,
      ['1', '11', '111'],
    ],
  ] as const)('a suspect that proves harmless counts once in %s', async ([, steps, sums], { scene, client }) => {
    await scene.createTopics(1)
    await client.write(
      scene.input,
      [1, 10, 100].map((n) => ({ key: 'k', value: String(n), timestamp: String(n * 36_000) })),
    )
    const spec = { delivery: 'ExactlyOnce', code: inline(`stream.json().${steps}`) }
    for (const death of range(3)) {
      const weir = await scene.start({ ...spec, run: 'AvailableNow' }, { env: { DIE: 'yes' } })
      expect([death, await weir.exited], weir.stderr).toEqual([death, 'SIGKILL'])
    }
    expect((await scene.run(spec)).stderr).toContain('Trying that record once more')
    expect(await client.values(scene.output)).toEqual(sums)
  })
})
