import { describe, expect } from 'vitest'
import { checkpointsOf } from './support/checkpoints.ts'
import { numbered } from './support/client.ts'
import { audit, FLAWLESS } from './support/load.ts'
import { test } from './support/proxied.ts'
import { API, is, never, type Exchange } from './support/proxy.ts'
import { inline } from './support/weir.ts'

describe.concurrent('a reset', () => {
  const writes = (what: string) => (exchange: Exchange) =>
    exchange.api === API.Produce && exchange.request.includes(what)

  test.for([
    ['before its record is written', writes('checkpoint/2/'), 'holdRequest'],
    ['once its record is written', writes('checkpoint/2/'), 'holdAnswer'],
    ['at the first commit under it', (exchange: Exchange) => is(exchange, API.EndTxn), 'holdAnswer'],
    ['at the first copy under it', writes('position/2/'), 'holdAnswer'],
    ['at the first output under it', (exchange: Exchange) => is(exchange, API.Produce), 'holdAnswer'],
  ] as const)('happens once when the executor is killed %s', async ([, picks, hold], { scene, proxy, client }) => {
    await scene.createTopics(2)
    await client.write(scene.input, numbered(10))
    const spec = { delivery: 'ExactlyOnce' }
    await scene.run(spec)
    const changed = {
      ...spec,
      code: { ...inline('stream.json().map((n) => n + 10)'), onChange: { offsets: 'Earliest' } },
    }
    const reached = Promise.withResolvers()
    const picked = proxy.once((exchange) => picks(exchange) && { [hold]: never, onAnswer: reached.resolve })
    const doomed = await scene.start(changed)
    await (hold === 'holdRequest' ? picked : reached.promise)
    await doomed.stop('SIGKILL')
    await scene.run(changed)
    expect(audit(await client.readAtLeast(scene.output, 20), 20)).toEqual(FLAWLESS)
    expect(await checkpointsOf(scene)).toEqual([1, 2])
  })
})
