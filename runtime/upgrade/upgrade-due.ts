import type { Reset } from '../../api/executor.ts'
import type { JobSpec } from '../../api/spec.ts'
import { unpackOffsets, type JobEpoch, type JobIdentity } from '../offsets/checkpoint-format.ts'
import type { ResetTarget } from './reset-target.ts'
import { hasRelay, keyedSignatures } from './signatures.ts'

/** What an executor's spec and code ask for, as far as a job epoch depends on it. */
export interface WantedEpoch {
  identity: JobIdentity
  shuffles: { signature: string }[]
  reset: JobSpec['offsets']['reset']
  onChange: NonNullable<JobSpec['code']>['onChange'] | undefined
}

/** What has to happen before executors of this spec may work. */
export interface Upgrade {
  /** Where the offsets go. Without it they stay. */
  target?: ResetTarget
  /** Left out for a change of offset store or of the relay to the sink, which is no reset. */
  reset?: Pick<Reset, 'reason' | 'id' | 'message'>
  /** As far as the code decides that. Moving offsets back can drop state too. */
  keepsState: boolean
}

const describe = ({ at, timestamp }: ResetTarget): string =>
  at === 'Timestamp' ? `the time ${timestamp ?? ''}` : at === 'Offsets' ? 'the given offsets' : at

/** Nothing, if the epoch is already the one for this code, this store and this reset id. */
export function upgradeFor(epoch: JobEpoch, wanted: WantedEpoch): Upgrade | undefined {
  const { identity, shuffles, reset } = wanted
  const ofCode = codeChange(epoch, wanted)
  const { keepsState = true } = ofCode ?? {}
  if (reset && !epoch.resetIds.includes(reset.id)) {
    const target = { ...reset, field: 'offsets.reset', previous: epoch.previous && unpackOffsets(epoch.previous) }
    const message = `Reset ${JSON.stringify(reset.id)} has moved the job to ${describe(target)}.${ofCode ? ` ${versions(epoch, identity)}` : ''}`
    return { target, keepsState, reset: { reason: 'Requested', id: reset.id, message } }
  }
  if (ofCode) return ofCode
  if (keyedSignatures(shuffles) !== keyedSignatures(epoch.shuffles)) {
    return { keepsState, reset: { reason: 'CodeChanged', message: 'The keyed steps of the code have changed.' } }
  }
  return epoch.store === identity.store && hasRelay(epoch.shuffles) === hasRelay(shuffles) ? undefined : { keepsState }
}

const versions = (from: JobIdentity, to: JobIdentity): string =>
  `The code has changed from version ${from.codeVersion} to ${to.codeVersion}.`

function codeChange(from: JobIdentity, { identity: to, onChange }: WantedEpoch): Upgrade | undefined {
  if (from.codeVersion === to.codeVersion) return undefined
  const { state = 'Reset', offsets = 'Keep' } = onChange ?? {}
  const keepsState = state === 'Keep'
  const target = offsets === 'Keep' ? undefined : { at: offsets, field: 'code.onChange.offsets' }
  const message = `${versions(from, to)} Offsets were ${target ? `moved to ${offsets}` : 'kept'}, and state was ${keepsState ? 'kept' : 'dropped'}.`
  return { target, keepsState, reset: { reason: 'CodeChanged', message } }
}

/** How long an executor that has been replaced is kept from undoing that. A rollout has removed it by then. */
const HOLD_BACK = 60_000

/**
 * Whether this executor is one of those that the epoch has just replaced. It may have been frozen, or restarted in its
 * old pod. Taking it for a change back would reset the job twice more.
 */
export function wasJustReplaced(
  { replaced, time }: JobEpoch,
  identity: JobIdentity,
  deployedAt: number,
  now: number,
): boolean {
  const same = replaced?.codeVersion === identity.codeVersion && replaced.store === identity.store
  return same && deployedAt < time && now < time + HOLD_BACK
}
