import type { Executor } from './executor.ts'
import { ERROR_TOPIC, type DrawnJob } from './jobs/draw.ts'
import { DEFAULT_SETTINGS } from './services/kafka/kafka.ts'
import type { Mishap } from './services/network.ts'
import type { User } from './user.ts'
import type { World } from './world.ts'

export interface Target {
  world: World
  job: DrawnJob
  user: User
  /** The one whose request the fault strikes at. */
  executor: Executor
  /** Undoes the fault after a while. The faults have stopped only when all are undone. */
  later(undo: () => void): void
}

export interface FaultKind {
  name: string
  /** Whether `AtLeastOnce` may repeat output after it. */
  repeats?: boolean
  /** How many times as often as others it is drawn. */
  weight?: number
  applies?(target: Omit<Target, 'executor' | 'later'>): boolean
  strike(target: Target): Mishap | void
}

/** Every fault. A new one is drawn in combination with all others once it is in this list. */
export const FAULTS: FaultKind[] = [
  { name: 'kill', weight: 2, repeats: true, strike: ({ executor }) => executor.kill() },
  {
    name: 'freeze',
    repeats: true,
    strike: ({ executor, world }) => executor.freeze(world.random.pick([300, 2000, 4000, 8000, 20_000])),
  },
  { name: 'cut connection', weight: 2, repeats: true, strike: () => 'cut' },
  { name: 'lost message', repeats: true, strike: () => 'silence' },
  { name: 'late message', repeats: true, strike: ({ world }) => ({ delay: world.random.between(200, 9000) }) },
  { name: 'drain', strike: ({ executor }) => executor.terminate() },
  { name: 'scale', strike: ({ user, world }) => void (user.deployment.replicas = world.random.between(1, 3)) },
  { name: 'rebalance', strike: ({ world }) => world.kafka.group('job').members.rebalance() },
  {
    name: 'expired session',
    repeats: true,
    strike({ world }) {
      const { members } = world.kafka.group('job')
      members.remove(world.random.pick(members.memberIds))
    },
  },
  { name: 'leader election', strike: ({ world }) => world.kafka.electLeaders() },
  { name: 'compaction', strike: ({ world }) => world.kafka.compact() },
  {
    name: 'failing record',
    weight: 4,
    applies: ({ job }) => !!job.steps?.some(({ checks }) => checks),
    strike({ job, world, user, later }) {
      const step = world.random.pick(job.steps!.flatMap(({ checks }, index) => (checks ? index : [])))
      job.defects.failNext(step, world.random.pick([1, Infinity, Infinity]))
      later(() => {
        job.defects.mend()
        if (world.random.chance(0.5)) user.restartHalted()
      })
    },
  },
  {
    name: 'outage',
    weight: 2,
    // A commit waits for the calls, and so a drain or a transaction can run out of time.
    repeats: true,
    applies: ({ job }) => !!job.steps?.some(({ calls }) => calls),
    strike({ job, later }) {
      job.defects.outage = true
      later(() => (job.defects.outage = false))
    },
  },
  {
    name: 'refusing sink',
    repeats: true,
    strike({ job, later }) {
      job.sink.refuse(true)
      later(() => job.sink.refuse(false))
    },
  },
  {
    name: 'refusing error topic',
    weight: 3,
    repeats: true,
    applies: ({ job }) => job.policy === 'DeadLetter',
    strike({ world, later }) {
      const { settings } = world.kafka.topic(ERROR_TOPIC)!
      settings['max.message.bytes'] = '100'
      later(() => Object.assign(settings, DEFAULT_SETTINGS))
    },
  },
  { name: 'reset', applies: ({ user }) => user.mayReplay, strike: ({ user }) => user.reset() },
  { name: 'code change', applies: ({ user }) => user.mayChangeCode, strike: ({ user }) => user.changeCode() },
]
