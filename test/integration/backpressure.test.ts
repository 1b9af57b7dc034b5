import { expect } from 'vitest'
import type { Work } from '../../api/executor.ts'
import { fill, stamping, stamps } from './support/pace.ts'
import { test } from './support/scene.ts'
import type { Weir } from './support/weir.ts'

const INITIAL_RATE = 10
/** What a record takes, in milliseconds. SIGUSR2 changes it from the first to the second. */
const [QUICK, SLOW] = [25, 100]
const CODE = stamping(
  'Atomics.wait(cell, 0, 0, cost)',
  `let cost = ${QUICK}; process.on('SIGUSR2', () => (cost = ${SLOW}))`,
)

/** Four batches. */
const SPAN = 4000

/** Whether the executor was at least 80% busy all this time, under limits that stayed near the speed that it had. */
function isSettled(span: Work[], cost: number) {
  const [first, last] = [span[0], span.at(-1)!]
  const busy = last.busy - first.busy
  const speed = ((last.recordsIn - first.recordsIn) / busy) * 1000
  const isNear = ({ rateLimit = Infinity }: Work) => rateLimit >= 0.7 * speed && rateLimit <= 1000 / cost
  return busy >= 0.8 * (last.uptime - first.uptime) && span.every(isNear)
}

/** A pause of the broker rightly lowers the next limits, so this waits for a span without one. */
async function untilSettled(weir: Weir, cost: number) {
  const seen: Work[] = []
  return weir.until(`the limit to settle at ${cost} ms a record`, ({ work }) => {
    if (!work) return false
    seen.push(work)
    const from = seen.findLastIndex(({ uptime }) => uptime <= work.uptime - SPAN)
    return from >= 0 && isSettled(seen.slice(from), cost)
  })
}

test('backpressure starts at initialRate, rises to the speed of the job, and follows it down', async ({
  scene,
  client,
}) => {
  await scene.createTopics(2)
  await fill(client, scene.input, [5000, 5000])
  const rate = { backpressure: { enabled: true, initialRate: INITIAL_RATE, pid: { minRate: 1 } } }
  const weir = await scene.start({ code: CODE, batch: { interval: '1s' }, rate })
  await untilSettled(weir, QUICK)
  weir.process.kill('SIGUSR2')
  const { work } = await untilSettled(weir, SLOW)
  expect(work!.capped, 'an estimate is no cap').toBe(0)
  expect(await weir.stop()).toBe(0)

  // The first estimate comes after two batches, so the 21st record waits for all of the second.
  const all = await stamps(client, scene.output)
  expect(all[2 * INITIAL_RATE].at - all[0].at).toBeGreaterThanOrEqual(1000)
})
