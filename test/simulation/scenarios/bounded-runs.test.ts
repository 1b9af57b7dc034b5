import { expect, test } from 'vitest'
import { sleep } from '../../../runtime/support/waiting.ts'
import { range, scenario, sorted } from './scene.ts'

test(
  'two runs that were started by hand both end, when the first lists its ends after the second',
  scenario(2, async (scene) => {
    const spec = { run: 'AvailableNow', rate: { maxPerPartition: 2 }, kafka: { heartbeatInterval: '500ms' } }
    const write = (first: number) =>
      [0, 1].forEach((each) => scene.write(each, range(first + 10 * each, first + 10 * each + 10)))
    write(0)
    const first = scene.start(spec)
    scene.network.intercept = ({ request }) =>
      request === 'ListOffsets' && scene.clock.now < 400 ? { delay: 2000 } : undefined
    await sleep(500)
    const second = scene.start(spec)
    await sleep(1000)
    write(20)
    await scene.until('both have ended', () => first.process.dead && second.process.dead)
    expect([first.exitCode, second.exitCode]).toEqual([0, 0])
    expect(scene.read()).toEqual(expect.arrayContaining(range(0, 20)))
    await scene.runOnce(spec)
    expect(sorted(scene.read())).toEqual(range(0, 40))
  }),
)
