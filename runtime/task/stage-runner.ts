import type { Problem } from '../../api/executor.ts'
import { cutAt, isAsync } from '../topology/plan.ts'
import { Combiner } from '../shuffle/outlets.ts'
import { HaltedResultsError } from '../support/errors.ts'
import type { Cell, Head } from '../dataflow/cell.ts'
import { Conveyor } from './async/async-runner.ts'
import { packedEntry } from '../dataflow/entries.ts'
import { DEAD_END, type Leg } from '../dataflow/leg.ts'
import { Processor } from './sync-runner.ts'
import { ResultStrand } from '../dataflow/result-strand.ts'
import type { Runner, RunnerParts, Wait } from './runner.ts'
import type { Strand } from '../dataflow/strand.ts'

/** How long results may hold the thread before sockets and signals get their turn. */
const SLICE = 10

const GAVE_UP: Problem = { reason: 'DrainTimeout', message: 'The code had not finished its results in time.' }

function runnerOf(leg: Leg, parts: RunnerParts): Runner {
  const segments = cutAt(leg.steps, isAsync)
  return segments.length > 1 ? new Conveyor(leg, segments, parts) : new Processor(leg, segments[0]?.steps ?? [], parts)
}

/** The part of a job from its source or a shuffle to the next shuffle or its sink. */
export class Stage {
  /** Takes the records of the stage's partitions. */
  readonly intake: Runner
  /** By partition. The source has none. */
  readonly cells: Map<number, Cell>
  readonly #head: Head
  /** Takes the results that the head has held back. */
  readonly #emitter: Runner | undefined
  readonly #combiner: Combiner | undefined
  readonly #emittedUntil = new WeakMap<Cell, number>()

  constructor(head: Head, leg: Omit<Leg, 'entry'>, cells: Map<number, Cell>, parts: RunnerParts) {
    const { entry, takeUndo, results, present } = head
    this.cells = cells
    this.#head = head
    this.#combiner = leg.outlet instanceof Combiner ? leg.outlet : undefined
    if (!results) {
      this.intake = runnerOf({ ...leg, entry, takeUndo }, parts)
      return
    }
    this.intake = runnerOf({ ...leg, entry, takeUndo, steps: [], outlet: DEAD_END }, parts)
    const presented: Leg['entry'] = (next, bypass) =>
      packedEntry(present ? (value, record) => next(present(value, record), record) : next, bypass)
    this.#emitter = runnerOf({ entry: presented, steps: leg.steps, outlet: leg.outlet, tally: { recordsIn: 0 } }, parts)
  }

  get overdue(): boolean {
    return this.#head.overdue ?? false
  }

  open(cell: Cell): void {
    this.cells.set(cell.owner.partition, cell)
    this.#emittedUntil.set(cell, cell.owner.offset)
  }

  close(strand: Strand): void {
    this.intake.forget(strand)
    this.cells.get(strand.partition)?.table.release()
    this.cells.delete(strand.partition)
  }

  /** Drops what is held for the next commit, once every strand has been closed. */
  discard(): void {
    this.#combiner?.discard()
  }

  /** Keeps what is held for the next commit small. It does not wait. */
  async relieve(): Promise<void> {
    if (this.#combiner?.overfull) await this.#combiner.sendAll()
  }

  /** Writes all that has come of the records taken so far. */
  async finish(wait: Wait): Promise<void> {
    await this.intake.catchUp('empty', wait)
    if (this.#emitter) await this.#emit(this.#emitter, wait)
    await this.#combiner?.sendAll(wait)
  }

  async #emit(emitter: Runner, wait: Wait): Promise<void> {
    const results = this.#head.results as NonNullable<Head['results']>
    const strands = [...this.cells.values()].map((cell) => {
      const from = this.#emittedUntil.get(cell) ?? 0
      this.#emittedUntil.set(cell, cell.owner.offset)
      return new ResultStrand(cell.owner, results(cell), from)
    })
    try {
      for (const strand of strands) {
        while (strand.hasMore && !wait.giveUp.aborted) {
          await emitter.run(strand, { until: Infinity, count: Infinity, deadline: Date.now() + SLICE }, wait.signal)
          await this.relieve()
          await emitter.catchUp('room', wait)
        }
      }
      await emitter.catchUp('empty', wait)
    } finally {
      for (const strand of strands) emitter.forget(strand)
    }
    const blocking = strands.filter(({ blocksCommit }) => blocksCommit)
    if (blocking.length > 0) throw new HaltedResultsError(blocking.find(({ halt }) => halt)?.halt ?? GAVE_UP, blocking)
    for (const strand of strands) strand.settle()
  }
}
