import { describe, expect } from 'vitest'
import { test } from './support/scene.ts'
import { owns } from './support/weir.ts'

describe.concurrent('on one broker', () => {
  test('PreferFixed follows the map, and the partitions of a node that has gone still have an owner', async ({
    scene,
  }) => {
    await scene.createTopics(4)
    const nodes = { 'node-a': { [scene.input]: [0, 2, 3, 99] }, 'node-b': { [scene.input]: [1] } }
    const spec = { source: { placement: { strategy: 'PreferFixed', nodes } } }
    const [a, b] = await Promise.all(
      ['node-a', 'node-b'].map((node) => scene.start(spec, { env: { WEIR_NODE_NAME: node } })),
    )
    await Promise.all([owns(a, [0, 2, 3]), owns(b, [1])])
    expect(await a.stop()).toBe(0)
    await owns(b, [0, 1, 2, 3])
  })

  test("PreferBrokers hands a partition to an executor on its leader's host", async ({ scene }) => {
    await scene.createTopics(1)
    const spec = { source: { placement: { strategy: 'PreferBrokers' } } }
    const far = await scene.start(spec, { env: { WEIR_NODE_NAME: 'far', WEIR_ZONE: '' } })
    await owns(far, [0])
    const near = await scene.start(spec, { env: { WEIR_NODE_NAME: 'near', WEIR_NODE_IP: '127.0.0.1' } })
    await Promise.all([owns(near, [0]), owns(far, [])])
  })
})
