import type { Reset } from '../../api/executor.ts'
import type { TopicPartition } from '../record/partitions.ts'
import { deleteOldState } from './shuffles.ts'
import { ReportedError, messageOf } from '../support/errors.ts'
import type { Log } from '../support/log.ts'
import { upgradeFor, wasJustReplaced } from './upgrade-due.ts'
import type { CheckpointLog, CurrentEpoch } from '../offsets/checkpoint-log.ts'
import type { JobEpoch, StoredShuffle } from '../offsets/checkpoint-format.ts'
import { firstCheckpoint, nextCheckpoint, type Circumstances } from './next-epoch.ts'

export interface KeeperParts extends Omit<Circumstances, 'partitions'> {
  checkpoints: CheckpointLog
  subscription: { stages: TopicPartition[][]; fault: ReportedError | undefined }
  /** When this executor was given its job, in milliseconds since the epoch. */
  deployedAt: number
  /** Throws unless this executor is still in the group. */
  confirm(): Promise<void>
  log: Log
}

const waiting = (message: string): ReportedError => new ReportedError('GroupUnavailable', message, { transient: true })

/**
 * Brings the checkpoint in line with the spec before an executor works. A broker admits only executors of one code
 * version, store and reset id to a group at a time, so whoever ran under the old checkpoint has left by now.
 */
export class CheckpointKeeper {
  #current: JobEpoch | undefined
  /** A rebalance starts another try while the last may still be copying state. */
  #advancing: Promise<void> | undefined
  readonly #parts: KeeperParts

  constructor(parts: KeeperParts) {
    this.#parts = parts
  }

  /** The number that positions are written under. */
  get number(): number {
    return this.#current?.number ?? 0
  }

  get shuffles(): StoredShuffle[] {
    return this.#current?.shuffles ?? []
  }

  get lastReset(): Reset | undefined {
    return this.#current?.lastReset
  }

  /** One try. The leader makes the change that is due, and the others fail until it has. */
  async settle(isLeader: boolean): Promise<CurrentEpoch> {
    const { checkpoints, identity, spec, shuffling } = this.#parts
    await checkpoints.ensure()
    let standing = await checkpoints.refresh()
    const isDue = (): boolean =>
      !standing || upgradeFor(standing.checkpoint, identity, spec, shuffling.shuffles) !== undefined
    if (isLeader && isDue()) {
      await (this.#advancing ??= this.#advance().finally(() => (this.#advancing = undefined)))
      const before = standing
      standing = await checkpoints.refresh()
      if (before && standing) await this.#tidy(before.checkpoint, standing.checkpoint)
    }
    if (!standing || isDue()) throw waiting("Waiting for the group's leader to write the job's checkpoint.")
    if (standing.checkpoint.number > this.number) this.#current = standing.checkpoint
    return standing
  }

  #holdBackIfReplaced(checkpoint: JobEpoch): void {
    const { identity, deployedAt } = this.#parts
    if (!wasJustReplaced(checkpoint, identity, deployedAt, Date.now())) return
    throw waiting(`Code version ${identity.codeVersion} has just been replaced, so this executor waits to be removed.`)
  }

  async #tidy(before: JobEpoch, now: JobEpoch): Promise<void> {
    if (![before.shuffles, before.previousShuffles].flat().some((shuffle) => shuffle?.state)) return
    await deleteOldState(this.#parts.shuffling, now).catch((error: unknown) => {
      this.#parts.log.warn(`Old state topics are left in place. ${messageOf(error)}`)
    })
  }

  async #advance(): Promise<void> {
    const { checkpoints, subscription, identity, spec, shuffling, log } = this.#parts
    // Again, since a try that has just ended may have written it.
    const standing = await checkpoints.refresh()
    const change = standing && upgradeFor(standing.checkpoint, identity, spec, shuffling.shuffles)
    if (standing && !change) return
    if (standing) this.#holdBackIfReplaced(standing.checkpoint)
    // A topic that does not exist yet has nothing to skip. One that cannot be seen, or is to be moved, must be waited for.
    const { fault } = subscription
    if (fault && (fault.reason !== 'TopicMissing' || change?.target)) throw fault
    const circumstances = { ...this.#parts, partitions: subscription.stages[0] ?? [] }
    const next = await (change ? nextCheckpoint(standing, change, circumstances) : firstCheckpoint(circumstances))
    await this.#parts.confirm()
    await checkpoints.begin(next)
    const message = change
      ? ((change.reset && next.lastReset?.message) ?? 'The position has been carried over to the new offset store.')
      : 'The job starts for the first time.'
    log.info({ checkpoint: next.number }, message)
  }
}
