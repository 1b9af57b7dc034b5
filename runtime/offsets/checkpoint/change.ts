import type { Reset } from '../../../api/executor.ts'
import type { JobSpec } from '../../../api/spec.ts'
import { unpackMarks, type Checkpoint, type Identity } from './format.ts'
import type { Target } from './places.ts'

/** What has to happen before executors of this spec may work. */
export interface Change {
  /** Where the offsets go. Without it they stay. */
  target?: Target
  /** Left out for a change of store, which is no reset. */
  reset?: Pick<Reset, 'reason' | 'id' | 'message'>
  keepsState: boolean
}

const describe = ({ at, timestamp }: Target): string =>
  at === 'Timestamp' ? `the time ${timestamp ?? ''}` : at === 'Offsets' ? 'the given offsets' : at

/** Nothing, if the checkpoint already stands for this code, this store and this reset id. */
export function changeFor(checkpoint: Checkpoint, identity: Identity, { code, offsets }: JobSpec): Change | undefined {
  const request = offsets.reset && !checkpoint.resetIds.includes(offsets.reset.id) ? offsets.reset : undefined
  const { state = 'Reset', offsets: onChange = 'Keep' } = code?.onChange ?? {}
  const codeChanged = checkpoint.codeVersion !== identity.codeVersion
  const keepsState = !codeChanged || state === 'Keep'
  const versions = `The code has changed from version ${checkpoint.codeVersion} to ${identity.codeVersion}.`
  if (request) {
    const target = {
      ...request,
      field: 'offsets.reset',
      previous: checkpoint.previous && unpackMarks(checkpoint.previous),
    }
    const message = `Reset ${JSON.stringify(request.id)} has moved the job to ${describe(target)}.${codeChanged ? ` ${versions}` : ''}`
    return { target, keepsState, reset: { reason: 'Requested', id: request.id, message } }
  }
  if (!codeChanged) return checkpoint.store === identity.store ? undefined : { keepsState }
  const target = onChange === 'Keep' ? undefined : { at: onChange, field: 'code.onChange.offsets' }
  const message = `${versions} Offsets were ${target ? `moved to ${onChange}` : 'kept'}, and state was ${keepsState ? 'kept' : 'dropped'}.`
  return { target, keepsState, reset: { reason: 'CodeChanged', message } }
}

/** How long an executor that has been replaced is kept from undoing that. A rollout has removed it by then. */
const HOLD_BACK = 60_000

/**
 * Whether this executor is one of those that the checkpoint has just replaced. It may have been frozen, or restarted
 * in its old pod. Taking it for a change back would reset the job twice more.
 */
export function wasJustReplaced(
  { replaced, time }: Checkpoint,
  identity: Identity,
  deployedAt: number,
  now: number,
): boolean {
  const same = replaced?.codeVersion === identity.codeVersion && replaced.store === identity.store
  return same && deployedAt < time && now < time + HOLD_BACK
}
