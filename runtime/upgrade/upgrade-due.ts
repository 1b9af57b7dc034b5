import type { Reset } from '../../api/executor.ts'
import type { JobSpec } from '../../api/spec.ts'
import { signaturesOf } from './shuffles.ts'
import { unpackOffsets, type JobEpoch, type JobIdentity } from '../offsets/checkpoint-format.ts'
import type { Target } from './reset-target.ts'

/** What has to happen before executors of this spec may work. */
export interface Upgrade {
  /** Where the offsets go. Without it they stay. */
  target?: Target
  /** Left out for a change of store, which is no reset. */
  reset?: Pick<Reset, 'reason' | 'id' | 'message'>
  /** As far as the code decides that. A move back can drop state too. */
  keepsState: boolean
}

const describe = ({ at, timestamp }: Target): string =>
  at === 'Timestamp' ? `the time ${timestamp ?? ''}` : at === 'Offsets' ? 'the given offsets' : at

/** Nothing, if the checkpoint already stands for this code, this store and this reset id. */
export function upgradeFor(
  checkpoint: JobEpoch,
  identity: JobIdentity,
  { code, offsets }: JobSpec,
  shuffles: { signature: string }[] = [],
): Upgrade | undefined {
  const { reset } = offsets
  const ofCode = codeChange(checkpoint, identity, code)
  const { keepsState = true } = ofCode ?? {}
  if (reset && !checkpoint.resetIds.includes(reset.id)) {
    const target = {
      ...reset,
      field: 'offsets.reset',
      previous: checkpoint.previous && unpackOffsets(checkpoint.previous),
    }
    const message = `Reset ${JSON.stringify(reset.id)} has moved the job to ${describe(target)}.${ofCode ? ` ${versions(checkpoint, identity)}` : ''}`
    return { target, keepsState, reset: { reason: 'Requested', id: reset.id, message } }
  }
  if (ofCode) return ofCode
  if (signaturesOf(shuffles) !== signaturesOf(checkpoint.shuffles)) {
    return { keepsState, reset: { reason: 'CodeChanged', message: 'The keyed steps of the code have changed.' } }
  }
  return checkpoint.store === identity.store ? undefined : { keepsState }
}

const versions = (from: JobIdentity, to: JobIdentity): string =>
  `The code has changed from version ${from.codeVersion} to ${to.codeVersion}.`

function codeChange(from: JobIdentity, to: JobIdentity, code: JobSpec['code']): Upgrade | undefined {
  if (from.codeVersion === to.codeVersion) return undefined
  const { state = 'Reset', offsets = 'Keep' } = code?.onChange ?? {}
  const keepsState = state === 'Keep'
  const target = offsets === 'Keep' ? undefined : { at: offsets, field: 'code.onChange.offsets' }
  const message = `${versions(from, to)} Offsets were ${target ? `moved to ${offsets}` : 'kept'}, and state was ${keepsState ? 'kept' : 'dropped'}.`
  return { target, keepsState, reset: { reason: 'CodeChanged', message } }
}

/** How long an executor that has been replaced is kept from undoing that. A rollout has removed it by then. */
const HOLD_BACK = 60_000

/**
 * Whether this executor is one of those that the checkpoint has just replaced. It may have been frozen, or restarted
 * in its old pod. Taking it for a change back would reset the job twice more.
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
