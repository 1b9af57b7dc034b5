import { anyHasState, type JobEpoch } from '../offsets/checkpoint-format.ts'
import type { CheckpointLog, CurrentEpoch } from '../offsets/checkpoint-log.ts'
import type { TopicPartition } from '../record/partitions.ts'
import { messageOf, ReportedError } from '../support/errors.ts'
import type { Log } from '../support/log.ts'
import type { EpochPlanner } from './epoch-planner.ts'
import type { ShuffleUpgrader } from './shuffle-upgrader.ts'
import { upgradeFor, wasJustReplaced, type WantedEpoch } from './upgrade-due.ts'

export interface UpgradeCoordinatorOptions {
  checkpoints: CheckpointLog
  planner: EpochPlanner
  shuffles: ShuffleUpgrader
  wanted: WantedEpoch
  /** The source's partitions, and why a topic cannot be read, if one cannot. */
  subscription: { sourcePartitions: TopicPartition[]; fault: ReportedError | undefined }
  /** When this executor was given its job, in milliseconds since the epoch. */
  deployedAt: number
  /** Throws unless this executor is still in the group. */
  confirmMembership: () => Promise<void>
  log: Log
}

const waiting = (message: string): ReportedError => new ReportedError('GroupUnavailable', message, { transient: true })

/**
 * Applies a reset or a code change before an executor works. A broker admits only executors of one code version, store
 * and reset id to a group at a time, so whoever ran in the old epoch has left by now.
 */
export class UpgradeCoordinator {
  readonly #options: UpgradeCoordinatorOptions
  /** A rebalance starts another try while the last may still be copying state. */
  #upgrading: Promise<void> | undefined

  constructor(options: UpgradeCoordinatorOptions) {
    this.#options = options
  }

  /** The group's leader makes the upgrade that is due, and the others fail until it has. Does not retry. */
  async currentEpoch(isLeader: boolean): Promise<CurrentEpoch> {
    const { checkpoints, wanted } = this.#options
    await checkpoints.ensure()
    let current = await checkpoints.refresh()
    const isDue = (): boolean => !current || upgradeFor(current.checkpoint, wanted) !== undefined
    if (isLeader && isDue()) {
      await (this.#upgrading ??= this.#upgrade().finally(() => (this.#upgrading = undefined)))
      const before = current
      current = await checkpoints.refresh()
      if (before && current) await this.#deleteOldState(before.checkpoint, current.checkpoint)
    }
    if (!current || isDue()) throw waiting("Waiting for the group's leader to write the job's checkpoint.")
    return current
  }

  async #upgrade(): Promise<void> {
    const { checkpoints, planner, subscription, wanted, confirmMembership, log } = this.#options
    // Again, since a try that has just ended may have written it.
    const current = await checkpoints.refresh()
    const upgrade = current && upgradeFor(current.checkpoint, wanted)
    if (current && !upgrade) return
    if (current) this.#holdBackIfReplaced(current.checkpoint)
    // A topic that does not exist yet has nothing to skip. One that cannot be seen, or is to be moved, must be waited for.
    const { fault, sourcePartitions } = subscription
    if (fault && (fault.reason !== 'TopicMissing' || upgrade?.target)) throw fault
    const next = await (upgrade ? planner.next(sourcePartitions, current, upgrade) : planner.first(sourcePartitions))
    await confirmMembership()
    await checkpoints.begin(next)
    log.info({ checkpoint: next.number }, whatHappened(current?.checkpoint, next))
  }

  #holdBackIfReplaced(epoch: JobEpoch): void {
    const { identity } = this.#options.wanted
    if (!wasJustReplaced(epoch, identity, this.#options.deployedAt, Date.now())) return
    throw waiting(`Code version ${identity.codeVersion} has just been replaced, so this executor waits to be removed.`)
  }

  async #deleteOldState(before: JobEpoch, now: JobEpoch): Promise<void> {
    const { shuffles, log } = this.#options
    if (!anyHasState(before.shuffles) && !anyHasState(before.previousShuffles)) return
    await shuffles.deleteOldState(now).catch((error: unknown) => {
      log.warn(`Old state topics are left in place. ${messageOf(error)}`)
    })
  }
}

function whatHappened(before: JobEpoch | undefined, next: JobEpoch): string {
  if (!before) return 'The job starts for the first time.'
  if (next.lastReset?.checkpoint === next.number) return next.lastReset.message
  return `The position has been carried over to the new ${before.store === next.store ? 'sink' : 'offset store'}.`
}
