import { describe, expect } from 'vitest'
import { pollUntil } from '../support/progress.ts'
import { numbered } from './support/client.ts'
import { processFigure } from './support/process-figures.ts'
import { test } from './support/proxied.ts'
import { API } from './support/proxy.ts'
import { reaches } from './support/weir.ts'

describe.concurrent('a quiet or compacted topic', () => {
  test('the position follows batch headers where compaction has removed records', async ({ scene, client }) => {
    const compacting = { 'cleanup.policy': 'compact', 'segment.ms': '100', 'min.cleanable.dirty.ratio': '0' }
    await client.createTopic(scene.input, 1, compacting)
    await client.createTopic(scene.output, 1)
    const batch = (...keys: string[]) =>
      client.write(
        scene.input,
        keys.map((key) => ({ key, value: key })),
      )
    await batch('a', 'b', 'c')
    // An idempotent producer's last batch stays, even with no record left in it.
    await client.kcat(scene.input, 'b:b\nc:c\n', '-K', ':', '-z', 'gzip', '-X', 'enable.idempotence=true')
    await batch('b', 'c')
    await pollUntil('compaction', async () => {
      await batch('z')
      return (await client.read(scene.input)).filter(({ key }) => key !== 'z').length === 3
    })
    await scene.run()
    expect((await client.values(scene.output)).filter((value) => value !== 'z')).toEqual(['a', 'b', 'c'])
    expect(await client.committed(scene.group, scene.input)).toEqual([await client.endOffset(scene.input)])
  })

  test('with nothing to do, an executor only polls and sends heartbeats, on the same connections', async ({
    scene,
    proxy,
    client,
  }) => {
    await scene.createTopics()
    await client.write(scene.input, numbered(10))
    const weir = await scene.start({ batch: { interval: '10ms' }, kafka: { heartbeatInterval: '1s' } })
    await reaches(weir, 10)
    const wakeUps = () => processFigure(weir, 'voluntary_ctxt_switches')
    const [connections, before] = [proxy.openConnections(/^weir/), wakeUps()]
    const requests: number[] = []
    using _ = proxy.rule(({ api }) => void requests.push(api))
    await pollUntil('ten long polls', () => requests.filter((api) => api === API.Fetch).length >= 10)
    expect(requests.length).toBeLessThan(50)
    expect(requests).not.toContain(API.OffsetCommit)
    if (process.platform === 'linux') expect(wakeUps() - before).toBeLessThan(200)
    expect(proxy.openConnections(/^weir/)).toEqual(connections)
  })
})
