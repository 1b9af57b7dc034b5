import { describe, expect } from 'vitest'
import { range } from './support/client.ts'
import { audit, FLAWLESS, SteadyLoad } from './support/load.ts'
import { DELIVERIES, test } from './support/scene.ts'
import { evenShares, type Weir } from './support/weir.ts'

describe.concurrent('scaling', () => {
  test.for(DELIVERIES)(
    '%s: going 2, 6, 1, 4 under load loses and repeats nothing',
    async (delivery, { scene, client }) => {
      await scene.createTopics(12)
      using load = new SteadyLoad(client.brokers, scene.input, 1000)
      const executors: Weir[] = []
      let kept = range(12)
      for (const wanted of [2, 6, 1, 4]) {
        while (executors.length < wanted) executors.push(await scene.start({ delivery }))
        for (const code of await Promise.all(executors.splice(wanted).map((weir) => weir.stop()))) expect(code).toBe(0)
        const [first] = await evenShares(executors, 12)
        if (wanted === 6) expect(kept, 'an executor only gives partitions up').toEqual(expect.arrayContaining(first))
        kept = first
      }
      const count = await load.finish()
      expect(audit(await client.readAtLeast(scene.output, count), count)).toEqual(FLAWLESS)
    },
  )
})
