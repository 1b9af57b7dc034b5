// Each test breaks one promise of the services on purpose. If no seed failed then, the simulation would prove nothing.
import { afterEach, expect, test, vi } from 'vitest'
import { WatermarkTracker } from '../../runtime/time/watermark-tracker.ts'
import { describeJob, drawJob } from './jobs/draw.ts'
import { Group } from './services/kafka/group.ts'
import { Log } from './services/kafka/log.ts'
import { simulate } from './simulate.ts'
import { World } from './world.ts'

afterEach(() => void vi.restoreAllMocks())

/** Runs the seeds whose job fits, until one fails. */
async function firstFailure(job: RegExp): Promise<string | undefined> {
  for (let seed = 0, tries = 0; tries < 10; seed++) {
    if (!job.test(describeJob(drawJob(new World(seed))))) continue
    tries++
    const { failure } = await simulate(seed)
    if (failure) return failure
  }
  return undefined
}

test('aborted output that a broker commits shows as repeated', async () => {
  const { mark } = Log.prototype
  vi.spyOn(Log.prototype, 'mark').mockImplementation(function (this: Log, writer) {
    const isTheTests = writer.producerId >= 1e6
    mark.call(this, writer, !isTheTests)
  })
  expect(await firstFailure(/no code → kafka; ExactlyOnce/)).toMatch(/is there \d+ times/)
})

test('output that a broker drops shows as missing', async () => {
  const { mark } = Log.prototype
  let count = 0
  vi.spyOn(Log.prototype, 'mark').mockImplementation(function (this: Log, writer, commit) {
    mark.call(this, writer, commit && ++count % 5 > 0)
  })
  expect(await firstFailure(/no code → kafka; ExactlyOnce/)).toMatch(/is missing/)
})

test('a group that never hands out its partitions shows as a job that does not finish', async () => {
  vi.spyOn(Group.prototype, 'sync').mockReturnValue()
  expect(await firstFailure(/no code → kafka;/)).toMatch(/did not finish in time/)
})

test('a commit that stores an earlier event time shows', async () => {
  const { save } = WatermarkTracker.prototype
  let count = 0
  vi.spyOn(WatermarkTracker.prototype, 'save').mockImplementation(function (this: WatermarkTracker) {
    return JSON.stringify({ ...JSON.parse(save.call(this)), ...(++count % 7 === 0 && { time: -1 }) })
  })
  expect(await firstFailure(/^topics[^→]*→ window → kafka;/)).toMatch(/event time went back/)
})
