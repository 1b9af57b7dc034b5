import { expect, test } from 'vitest'
import type { BuildStream } from '../../../runtime/contracts/job-api.ts'
import { DELIVERIES, headersOf, range, scenario } from './scene.ts'

const neverFor20 =
  (stuck?: () => void): BuildStream =>
  (stream) =>
    stream.json<number>().mapAsync((n) => (n === 20 ? new Promise<number>(() => stuck?.()) : n))

test.for(DELIVERIES)('%s: a drain commits up to a call that is unfinished, and no further', (delivery) =>
  scenario(1, async (scene) => {
    scene.write(0, range(0, 100))
    let stuck = false
    const executor = scene.start(
      { delivery, drain: { timeout: '8s' } },
      neverFor20(() => (stuck = true)),
    )
    await scene.until('the call is made', () => stuck)
    await scene.drain(executor)
    expect([executor.exitCode, scene.offsets()]).toEqual([0, [20]])
    await scene.expectRun({ delivery, code: { inline: '// mended' } }, (stream) => stream.json())
    expect(scene.read()).toEqual(range(0, 100))
  })(),
)

test(
  'a call that passes batch.timeout is an error of its record',
  scenario(1, async (scene) => {
    scene.write(0, range(0, 30))
    await scene.expectRun({ batch: { timeout: '3s' }, errors: { policy: 'DeadLetter' } }, neverFor20())
    expect(scene.read()).toEqual(range(0, 30).filter((n) => n !== 20))
    expect(scene.kafka.committed('job.errors').map(headersOf)).toMatchObject([
      { 'weir.source.offset': '20', 'weir.error': 'mapAsync() gave no answer within batch.timeout' },
    ])
  }),
)
