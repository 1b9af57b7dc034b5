import { expect, test } from 'vitest'
import { sleep } from '../../../runtime/support/waiting.ts'
import { range, scenario } from './scene.ts'

test.for(['waits', 'holds the thread'])(
  'code that %s for longer than deliveryTimeout is no outage of the sink',
  (how) =>
    scenario(1, async (scene) => {
      const batch = { interval: how === 'waits' ? '1s' : '10s' }
      const spec = { delivery: 'ExactlyOnce', batch, sink: { kafka: { topic: 'out', deliveryTimeout: '1s' } } }
      scene.write(0, range(0, 3))
      const executor = scene.start(spec, (stream) =>
        how === 'waits'
          ? stream.json<number>().mapAsync((number) => sleep(2000).then(() => number), { concurrency: 1 })
          : stream.json<number>().map((number) => ((scene.clock.now += 2000), number)),
      )
      await scene.until('all is written', () => scene.read().length === 3)
      expect([scene.read(), executor.counters!.redoneBatches]).toEqual([[0, 1, 2], 0])
    })(),
)
