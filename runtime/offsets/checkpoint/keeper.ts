import type { Reset } from '../../../api/executor.ts'
import { Fault } from '../../support/fault.ts'
import type { Log } from '../../support/log.ts'
import { changeFor, wasJustReplaced } from './change.ts'
import type { CheckpointLog, Standing } from './checkpoint-log.ts'
import type { Checkpoint } from './format.ts'
import { firstCheckpoint, nextCheckpoint, type Circumstances } from './succession.ts'

export interface KeeperParts extends Omit<Circumstances, 'partitions'> {
  checkpoints: CheckpointLog
  subscription: Pick<Circumstances, 'partitions'> & { fault: Fault | undefined }
  /** When this executor was given its job, in milliseconds since the epoch. */
  deployedAt: number
  /** Throws unless this executor is still in the group. */
  confirm(): Promise<void>
  log: Log
}

const waiting = (message: string): Fault => new Fault('GroupUnavailable', message, { transient: true })

/**
 * Brings the checkpoint in line with the spec before an executor works. A broker admits only executors of one code
 * version, store and reset id to a group at a time, so whoever ran under the old checkpoint has left by now.
 */
export class CheckpointKeeper {
  #current: Checkpoint | undefined
  readonly #parts: KeeperParts

  constructor(parts: KeeperParts) {
    this.#parts = parts
  }

  /** The number that positions are written under. */
  get number(): number {
    return this.#current?.number ?? 0
  }

  get lastReset(): Reset | undefined {
    return this.#current?.lastReset
  }

  /** One try. The leader makes the change that is due, and the others fail until it has. */
  async settle(isLeader: boolean): Promise<Standing> {
    const { checkpoints, identity, spec } = this.#parts
    await checkpoints.ensure()
    let standing = await checkpoints.refresh()
    const isDue = (): boolean => !standing || changeFor(standing.checkpoint, identity, spec) !== undefined
    if (isLeader && isDue()) {
      await this.#advance(standing)
      standing = await checkpoints.refresh()
    }
    if (!standing || isDue()) throw waiting("Waiting for the group's leader to write the job's checkpoint.")
    if (standing.checkpoint.number > this.number) this.#current = standing.checkpoint
    return standing
  }

  async #advance(standing: Standing | undefined): Promise<void> {
    const { checkpoints, subscription, identity, spec, deployedAt, log } = this.#parts
    const change = standing && changeFor(standing.checkpoint, identity, spec)
    if (standing && wasJustReplaced(standing.checkpoint, identity, deployedAt, Date.now())) {
      throw waiting(
        `Code version ${identity.codeVersion} has just been replaced, so this executor waits to be removed.`,
      )
    }
    // A topic that does not exist yet has nothing to skip. One that cannot be seen, or is to be moved, must be waited for.
    const { fault } = subscription
    if (fault && (fault.reason !== 'TopicMissing' || change?.target)) throw fault
    const circumstances = { ...this.#parts, partitions: subscription.partitions }
    const next = await (change ? nextCheckpoint(standing, change, circumstances) : firstCheckpoint(circumstances))
    await this.#parts.confirm()
    await checkpoints.begin(next)
    const message = change
      ? (change.reset?.message ?? 'The position has been carried over to the new offset store.')
      : 'The job starts for the first time.'
    log.info({ checkpoint: next.number }, message)
  }
}
