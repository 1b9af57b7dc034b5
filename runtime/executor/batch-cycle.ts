import type { Parts } from '../app/assemble.ts'
import type { OwnedPartition } from '../task/task.ts'

type RhythmParts = Pick<Parts, 'clock' | 'pacer' | 'counters' | 'ownership' | 'subscription'>

/** Starts and ends batches, and tells the pacer how each went. */
export class Rhythm {
  readonly #parts: RhythmParts
  #before = { records: 0, busy: 0 }

  constructor(parts: RhythmParts) {
    this.#parts = parts
  }

  /** `committed` is false if the batch that has ended had nothing to commit. */
  nextBatch(committed: boolean): void {
    const { clock, pacer, counters } = this.#parts
    const now = performance.now()
    const busy = counters.busy - this.#before.busy
    if (busy > 0) counters.batchTime.add(busy)
    pacer?.endBatch({
      endedAt: now,
      records: counters.recordsIn - this.#before.records,
      busy,
      overrun: committed ? Math.max(now - clock.endsAt, 0) : 0,
    })
    this.#before = { records: counters.recordsIn, busy: counters.busy }
    clock.next(now)
    pacer?.startBatch(clock, ...this.#share())
  }

  partitionsChanged(): void {
    this.#parts.pacer?.reassign(...this.#share())
  }

  #share(): [OwnedPartition[], number] {
    const { ownership, subscription } = this.#parts
    const owned = ownership.partitions.filter(({ topic }) => subscription.stageOf(topic) === 0)
    return [owned, subscription.stages[0]?.length ?? 0]
  }
}
