import type { PartitionStatus } from '../../api/executor.ts'
import { Deployment } from './deployment.ts'
import { releaseOf, type Executor, type Release } from './executor.ts'
import { codeOf, hasStep, type DrawnJob } from './jobs/draw.ts'
import type { Input } from './jobs/sources.ts'
import type { World } from './world.ts'

/** More would leave the job no time to catch up between them. */
const MAX_REPLAYS = 2

/** A release that reads some of the input again. */
export interface Replay {
  release: number
  covers(input: Input): boolean
}

interface Edit {
  state: 'Keep' | 'Reset'
  offsets?: 'Earliest'
  reset?: object
  covers?: Replay['covers']
}

/** The job's owner, who deploys new code, replays input, and restarts executors that have halted. */
export class User {
  readonly deployment: Deployment
  /** Whether an edit is on its way. The user makes one at a time. */
  busy = false
  readonly #world: World
  readonly #job: DrawnJob
  readonly #replays: (Replay & { resetId?: string })[] = []
  #release = 0
  #version = 0
  #states = 0

  constructor(world: World, job: DrawnJob) {
    this.#world = world
    this.#job = job
    this.deployment = new Deployment(world, this.#build({ state: 'Keep' }), world.random.between(1, 3))
  }

  /** Leaves out the resets that the job has refused. */
  get replays(): Replay[] {
    const checkpoints = this.#world.kafka
      .committed('job.weir-checkpoint')
      .filter(({ key }) => String(key).startsWith('checkpoint/'))
    const applied = checkpoints.flatMap(({ value }) => (value ? (JSON.parse(String(value)).resetIds as string[]) : []))
    return this.#replays.filter(({ resetId }) => !resetId || applied.includes(resetId))
  }

  get mayReplay(): boolean {
    return !this.busy && this.#replays.length < MAX_REPLAYS && this.#positions().length > 0
  }

  get mayChangeCode(): boolean {
    return !this.busy && !!this.#job.steps && this.#positions().length > 0
  }

  /** Dropping state loses the open windows, as it should. So a job with windows does that only to start over. */
  changeCode(): void {
    const { random } = this.#world
    const startsOver = this.mayReplay && random.chance(0.2)
    const drops = !hasStep(this.#job, 'window') && random.chance(0.4)
    this.#version++
    if (startsOver) this.#deploy({ state: 'Reset', offsets: 'Earliest', covers: () => true })
    else this.#deploy({ state: drops ? 'Reset' : 'Keep' })
  }

  /** Never forward, which would skip records on purpose. */
  reset(): void {
    const { random } = this.#world
    const { source } = this.#job
    const inPart = source.isKafka && !hasStep(this.#job, 'window') && random.chance(0.75)
    const state = inPart && random.chance(0.5) ? 'Keep' : 'Reset'
    const positions = this.#positions().filter(({ topic }) => topic.startsWith('in-'))
    if (!inPart || positions.length === 0)
      return this.#deploy({ state: 'Reset', reset: { at: 'Earliest' }, covers: () => true })
    if (random.chance(0.5)) {
      const isRead = (input: Input): boolean =>
        positions.some((each) => isIn(input, each) && input.offset < each.committed)
      const timestamp =
        (source.inputs.find((input) => !isRead(input))?.time ?? Date.now()) - random.pick([0, 500, 5000])
      return this.#deploy({ state, reset: { at: 'Timestamp', timestamp }, covers: ({ time }) => time >= timestamp })
    }
    const position = random.pick(positions)
    const offset = random.between(0, position.committed)
    const reset = { at: 'Offsets', offsets: { [position.topic]: { [position.partition]: offset } } }
    this.#deploy({ state, reset, covers: (input) => isIn(input, position) && input.offset >= offset })
  }

  /** An impatient user does not wait for a halted partition to try its record again. */
  restartHalted(): void {
    if (this.#job.policy !== 'Halt') return
    for (const executor of this.deployment.alive) {
      if (!executor.terminated && executor.status?.halts.some(({ reason }) => reason === 'RecordFailed'))
        executor.terminate()
    }
  }

  #current(): Executor[] {
    return this.deployment.executors.filter(({ release }) => release === this.deployment.release)
  }

  #positions(): PartitionStatus[] {
    return this.#current().flatMap(({ status }) => status?.partitions ?? [])
  }

  #deploy(edit: Edit): void {
    const release = ++this.#release
    if (edit.state === 'Reset') this.#states++
    if (edit.covers) this.#replays.push({ release, covers: edit.covers, resetId: edit.reset && `reset-${release}` })
    this.#world.note('user', `deploys release ${release}: ${JSON.stringify(edit)}`)
    this.deployment.release = this.#build(edit)
    this.busy = true
    this.#world.spawn('user').after(0, () => void this.#awaitRollout())
  }

  /** A reset that is refused is taken back, as its message advises. */
  async #awaitRollout(): Promise<void> {
    const isRefused = (): boolean =>
      this.#current().some(({ logs }) => logs.some(({ reason }) => reason === 'ResetRefused'))
    await this.#world.until('the release runs', () => this.#positions().length > 0 || isRefused(), Infinity)
    this.busy = false
    if (this.#positions().length === 0) this.#deploy({ state: 'Keep' })
  }

  #build({ state, offsets, reset }: Edit): Release {
    const { spec } = this.#job
    const edited = {
      ...spec,
      code: { inline: `// version ${this.#version}`, onChange: { state, offsets } },
      offsets: { ...spec.offsets, reset: reset && { id: `reset-${this.#release}`, ...reset } },
    }
    return releaseOf(this.#world, edited, codeOf(this.#job, this.#world, this.#release, this.#states))
  }
}

const isIn = (input: Input, { topic, partition }: PartitionStatus): boolean =>
  input.topic === topic && input.partition === partition
