import { describe, expect } from 'vitest'
import type { ExecutorStatus } from '../../../api/executor.ts'
import { range, sortedNumbers } from '../support/client.ts'
import { test } from '../support/folders.ts'
import { RELEASES } from '../support/releases.ts'
import { kafkaView, STORES, useStores } from '../support/stores.ts'
import { CURRENT_BUILD, reaches, type Weir } from '../support/weir.ts'
import { FedJob } from './fed-job.ts'
import { EXACTLY_ONCE_KINDS, PARTITIONS, withStore, type Surroundings } from './job-kinds.ts'

const stores = useStores()

const ALL_KINDS = {
  ...EXACTLY_ONCE_KINDS,
  ...Object.fromEntries(
    STORES.map((name) => [`offsets in ${name}`, (around: Surroundings) => withStore(name, around)]),
  ),
}

const hasUncommittedWork = ({ partitions }: ExecutorStatus) =>
  partitions.some(({ position, committed }) => position > committed)

/** A reset could hide that a build does not understand what another has stored. */
async function expectCleanDrain(weir: Weir) {
  expect(await weir.status()).toSatisfy(({ lastReset, halts }: ExecutorStatus) => !lastReset && halts.length === 0)
  expect(await weir.stop(), weir.stderr).toBe(0)
}

describe.concurrent.for(RELEASES)('release $commit', ({ build }) => {
  test.for(Object.entries(EXACTLY_ONCE_KINDS))(
    "is killed in mid-stream, and today's build goes on exactly: %s",
    async ([, kind], { scene, folder }) => {
      await scene.createTopics(PARTITIONS)
      const job = new FedJob(scene, kind({ scene, folder, stores }))
      await job.feed(4)
      const old = await job.start(build)
      await job.expectExact()
      await job.feedUntil(old, 'uncommitted work', hasUncommittedWork)
      expect(await old.stop('SIGKILL')).toBe('SIGKILL')

      await job.feed(4)
      const current = await job.start(CURRENT_BUILD)
      await job.expectExact()
      await expectCleanDrain(current)
      await job.expectExact()
    },
  )

  test.for(STORES)(
    "is killed in mid-stream, and today's build repeats just what was not committed: offsets in %s",
    async (name, { scene, client, folder }) => {
      await scene.createTopics(PARTITIONS)
      const view = stores.view[name]
      const job = new FedJob(scene, withStore(name, { scene, folder, stores }))
      const evenly = (total: number) => ({ ...range(PARTITIONS).map(() => total / PARTITIONS) })
      await job.feed()
      const committed = job.count
      await scene.run({ offsets: view.spec }, 0, { build })
      await job.feed()
      const taken = job.count
      const old = await job.start(build, { batch: { interval: '1h' } })
      await job.expectExact()
      expect(await old.stop('SIGKILL')).toBe('SIGKILL')
      expect(await view.offsets(scene)).toEqual(evenly(committed))

      // The group and the checkpoint have copies of the offsets, and neither may stand in for the store.
      await scene.endSessions()
      if (view !== kafkaView) await kafkaView.wipe(scene)
      await job.feed()
      const current = await job.start(CURRENT_BUILD)
      await reaches(current, job.count)
      await expectCleanDrain(current)
      expect(current.stderr).not.toContain('from the copy in the checkpoint')
      expect(await view.offsets(scene)).toEqual(evenly(job.count))
      expect(sortedNumbers(await client.read(scene.output))).toEqual(
        [...range(job.count), ...range(taken - committed, committed)].sort((a, b) => a - b),
      )
    },
  )

  test.for(Object.entries(ALL_KINDS))(
    "shares a group with today's build, whichever came first: %s",
    // Three executors start in turn, and each wait has a deadline of its own.
    { timeout: 300_000 },
    async ([, kind], { scene, folder }) => {
      await scene.createTopics(PARTITIONS)
      const job = new FedJob(scene, kind({ scene, folder, stores }))
      await job.feed(4)
      // The first member leads the group, so each build has to follow the other's assignment once.
      let first = await job.start(build)
      await job.expectExact()
      for (const joining of [CURRENT_BUILD, build]) {
        const second = await job.start(joining)
        await job.feedAll(second, first)
        await job.expectExact()
        await expectCleanDrain(first)
        first = second
      }
      await job.feed(4)
      await job.expectExact()
      await expectCleanDrain(first)
      await job.expectExact()
    },
  )
})
