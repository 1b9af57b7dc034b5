import { describe, expect } from 'vitest'
import { pollUntil } from '../support/progress.ts'
import { numbered, range, sortedNumbers } from './support/client.ts'
import { DELIVERIES, test } from './support/scene.ts'
import { inline, reaches } from './support/weir.ts'

describe.concurrent('executors in a group', () => {
  test('code that blocks past the session timeout keeps its partitions, even through a rebalance', async ({
    scene,
    client,
  }) => {
    await scene.createTopics(1)
    await client.write(scene.input, numbered(3))
    const block =
      "if (n === 1) { console.error('blocking'); for (const end = Date.now() + 8000; Date.now() < end; ) Atomics.wait(cell, 0, 0, 100) }"
    const code = inline(
      `stream.json().map((n) => { ${block} return n })`,
      'const cell = new Int32Array(new SharedArrayBuffer(4))',
    )
    const spec = { code, kafka: { sessionTimeout: '3s', requestTimeout: '3s' } }
    const weir = await scene.start(spec)
    await pollUntil('the code to block', () => weir.stderr.includes('blocking'))
    expect((await weir.get('/healthz')).status).toBe(200)
    await scene.start(spec)
    await reaches(weir, 3)
    expect(await weir.metric('weir_redone_batches_total')).toBe(0)
    expect(await client.values(scene.output)).toEqual(['0', '1', '2'])
  })

  test('past batch.timeout the executor names its record, gives its partitions up and exits 1', async ({
    scene,
    client,
  }) => {
    await scene.createTopics(1)
    await client.write(scene.input, numbered(5))
    const spec = { kafka: { sessionTimeout: '10m' } }
    const stuck = await scene.start({
      ...spec,
      batch: { timeout: '2s' },
      code: inline('stream.json().map((n) => { while (n === 3); return n })'),
    })
    expect(await stuck.exited).toBe(1)
    expect(stuck.stderr).toContain(`topic ${scene.input} partition 0 offset 3 for longer than batch.timeout`)
    await scene.run(spec)
    expect([...new Set(sortedNumbers(await client.read(scene.output)))]).toEqual(range(5))
  })

  test.for(DELIVERIES)(
    '%s: an executor that was frozen and lost its partitions commits nothing',
    async (delivery, { scene, client }) => {
      await scene.createTopics(1)
      await client.write(scene.input, numbered(10))
      const frozen = await scene.start({ delivery, batch: { interval: '5m' } })
      await pollUntil(
        'uncommitted output',
        async () => (await client.read(scene.output, 'read_uncommitted')).length === 10,
      )
      frozen.process.kill('SIGSTOP')
      await client.write(scene.input, numbered(10, 10))
      await scene.endSessions()
      const successor = await scene.start({ delivery })
      // The frozen one's transaction would stay open for ten minutes, had the successor not fenced it.
      await reaches(successor, 20)
      frozen.process.kill('SIGCONT')
      await frozen.until('it to notice', ({ lastError, partitions }) => lastError && partitions.length === 0)
      expect(await frozen.stop()).toBe(0)
      expect(await client.committed(scene.group, scene.input)).toEqual([20])
      expect((await client.read(scene.output, 'read_uncommitted')).length).toBeGreaterThanOrEqual(30)
      const values = (await client.values(scene.output)).map(Number)
      const [certain, late] = [values.slice(0, 30), values.slice(30)]
      expect(certain).toEqual(delivery === 'ExactlyOnce' ? range(20) : [...range(10), ...range(20)])
      // A fetch that was under way at the freeze may have brought it the next ten, which it writes when it wakes.
      expect(late).toEqual(range(Math.min(late.length, 10), 10))
    },
  )
})
