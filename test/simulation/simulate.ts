import { sleep } from '../../runtime/support/waiting.ts'
import { Outcome } from './check.ts'
import { Injector } from './injector.ts'
import { describeJob, drawJob, hasStep, type DrawnJob } from './jobs/draw.ts'
import { User } from './user.ts'
import { World } from './world.ts'

/** The virtual time that a job has to finish its input, once the faults are over. */
const RECOVERY_TIME = 60_000
/** Longer than a late message takes, so that none is still on its way. */
const SETTLING_TIME = 10_000

export interface Result {
  seed: number
  job: string
  faults: { kind: string; request: string; when: string }[]
  trace: string[]
  digest: string
  /** What was wrong, if anything was. */
  failure?: string
}

/** Runs the job and the faults that a seed picks, and checks the outcome. */
export async function simulate(seed: number): Promise<Result> {
  const world = new World(seed)
  const job = drawJob(world)
  const user = new User(world, job)
  const injector = new Injector({ world, job, user })
  const failure = await world.run(() => play(world, job, user, injector)).catch((error: Error) => error.stack)
  const faults = injector.struck.map(({ kind, ...moment }) => ({ kind: kind.name, ...moment }))
  return { seed, job: describeJob(job), faults, trace: world.trace, digest: world.digest, failure }
}

async function play(world: World, job: DrawnJob, user: User, injector: Injector): Promise<string | undefined> {
  const { deployment } = user
  const input = new AbortController()
  void deployment.run()
  void feed(world, job, input.signal)
  await injector.run(world.random.between(5, 30))
  input.abort()
  world.note('script', 'has stopped the faults and the input')
  const outcome = (): Outcome => new Outcome(world, job, user.replays)
  for (
    const deadline = world.clock.now + RECOVERY_TIME;
    user.busy || outcome().missing().length > 0;
    await sleep(1000)
  ) {
    if (world.clock.now > deadline) return summary(['the job did not finish in time', ...outcome().missing()])
  }
  await sleep(world.random.pick([2000, SETTLING_TIME]))
  deployment.replicas = 0
  await world.until('all executors have drained', () => deployment.alive.length === 0, 15_000)
  const mayRepeat = injector.struck.some(({ kind }) => kind.repeats)
  return summary(judge(outcome(), job, mayRepeat))
}

async function feed({ random }: World, { source }: DrawnJob, stop: AbortSignal): Promise<void> {
  while (!stop.aborted) {
    source.write(random.chance(0.03) ? 30 : random.between(1, 3))
    await sleep(random.chance(0.02) ? 4000 : random.between(10, 600))
  }
}

function judge(outcome: Outcome, job: DrawnJob, mayRepeat: boolean): string[] {
  const transactional = job.delivery === 'ExactlyOnce' || hasStep(job, 'count', 'window')
  const isExact = !mayRepeat || job.delivery === 'ExactlyOnce' || (transactional && job.sink.joinsTransactions)
  return [
    ...outcome.missing(),
    ...outcome.unexpected(),
    ...outcome.outOfOrder(),
    ...outcome.excessState(),
    ...outcome.eventTimeWentBack(),
    ...(isExact ? [...outcome.repeated(), ...outcome.lostState()] : []),
    // Dead letters are committed before a Redis script, and so can repeat.
    ...(isExact && job.sink.joinsTransactions ? outcome.repeatedDeadLetters() : []),
  ]
}

function summary(wrongs: string[]): string | undefined {
  if (wrongs.length === 0) return undefined
  return wrongs.slice(0, 6).join('; ') + (wrongs.length > 6 ? `; and ${wrongs.length - 6} more` : '')
}
