import { describe, expect } from 'vitest'
import { headersOf, numbered, range } from './support/client.ts'
import { test } from './support/scene.ts'
import { inline } from './support/weir.ts'

const NEVER_FOR_20 = 'stream.json().mapAsync((n) => (n === 20 ? new Promise(() => {}) : n))'

describe.concurrent('async steps', () => {
  test('a call that passes batch.timeout is an error of its record', async ({ scene, client }) => {
    await scene.createTopics(1)
    await client.write(scene.input, numbered(30))
    await scene.run({ code: inline(NEVER_FOR_20), batch: { timeout: '3s' }, errors: { policy: 'DeadLetter' } })
    expect(await client.values(scene.output)).toHaveLength(29)
    expect((await client.read(`${scene.group}.errors`)).map(headersOf)).toMatchObject([
      { 'weir.source.offset': '20', 'weir.error': 'mapAsync() gave no answer within batch.timeout' },
    ])
  })

  test('mapBatch halts only the partition of the value that fails, just before it', async ({ scene, client }) => {
    await scene.createTopics(2)
    await client.write(
      scene.input,
      range(400).map((n) => ({ value: String(n), partition: n % 2 })),
    )
    const code = inline(
      "stream.json().mapBatch(async (all) => { if (all.includes(101)) throw new Error('no'); return all }).to(job.params.to)",
    )
    const { stderr } = await scene.run({ code: { ...code, params: { to: scene.output } } }, 1)
    expect(stderr).toContain('partition 1 offset 50 failed: no (code.inline:3)')
    expect(await client.committed(scene.group, scene.input)).toEqual([200, 50])
    expect(await client.values(scene.output)).toHaveLength(250)
  })
})
