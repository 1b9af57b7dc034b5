import type { GroupPosition } from '../offsets/kafka-store.ts'
import type { Parts } from '../app/assemble.ts'
import type { OwnedPartition } from '../task/task.ts'
import type { Commit } from './participant.ts'
import type { Preparation } from './preparation.ts'

export type CommitRequest = Pick<Commit, 'endsBatch' | 'giveUp' | 'signal'> & { parting: OwnedPartition[] }

/** Takes one commit through its steps. True if it has moved a position. */
export async function commit(parts: Parts, preparation: Preparation, request: CommitRequest): Promise<boolean> {
  const { ownership, delivery, ledger, participants, clock, counters } = parts
  const began = performance.now()
  const { endsBatch, giveUp, signal } = request
  const { ready, bounded } = preparation
  const parting = new Set(request.parting)
  const partitions = ownership.partitions.filter(({ keptAsFound }) => !keptAsFound)
  const flush = (): Promise<void> => delivery.flush(signal)
  const step: Commit = { time: clock.time, partitions, parting, endsBatch, ready, flush, giveUp, signal }

  for (const participant of participants) await participant.finish?.(step)
  await flush()
  for (const participant of participants) await participant.stage?.(step)

  const pending = new Map<OwnedPartition, GroupPosition>()
  const unchanged: GroupPosition[] = []
  for (const owned of partitions) {
    const entry = owned.entry(ledger.keeper.number, parting.has(owned), ready ? bounded?.markOf(owned) : undefined)
    if (owned.isCommitted(entry)) unchanged.push(entry)
    else pending.set(owned, entry)
  }
  const progressed = pending.keys().some(({ hasMoved }) => hasMoved)
  await delivery.commit([...pending.values()], unchanged, signal)
  for (const [owned, entry] of pending) owned.wasCommitted(entry)
  if (pending.size > 0) {
    counters.commits++
    counters.commitTime.add(performance.now() - began)
    for (const { intake } of pending.keys()) intake.committed(counters)
  }

  for (const participant of participants) await participant.committed?.(step)
  return progressed
}
