import type { FilesSinkSpec } from '../../../api/files-sink.ts'
import { groupOf } from '../../../api/job.ts'
import { milliseconds } from '../../../api/units.ts'
import type { OwnedPartition } from '../../task/task.ts'
import type { Commit } from '../../executor/participant.ts'
import { locate } from '../../files/open.ts'
import type { Start } from '../../offsets/offset-manager.ts'
import type { Outputs } from '../../record/outputs.ts'
import { AbortBatchError } from '../../support/errors.ts'
import { abortable } from '../../support/waiting.ts'
import type { SinkSurroundings } from '../open.ts'
import type { Sink } from '../../contracts/sink.ts'
import { InProgressFolders } from './in-progress-folders.ts'
import { byTemplate, ONE_PART, type Naming } from './names.ts'
import { Publisher } from './publisher.ts'
import { Staging } from './staging.ts'

/**
 * Writes lines to files. Output goes to the staging folder, each partition's commit names its draft, and only then is
 * the draft renamed. Whoever owns the partition next finishes that, so output appears if and only if it was committed.
 */
export class FileSink implements Sink {
  /** In Spark's layout, each partition says at the end of each batch that it is done with that batch's folder. */
  readonly alignsBatches: boolean
  readonly wantsCommit: boolean
  readonly #around: SinkSurroundings
  readonly #staging: Staging
  readonly #naming: Naming
  readonly #publisher: Publisher
  #drafts: InProgressFolders
  /** Given up before any commit could name them. */
  readonly #abandoned = new Set<InProgressFolders>()

  constructor(spec: FilesSinkSpec, around: SinkSurroundings) {
    const { job, directory, host } = around
    const { batch, kafka } = job.spec
    this.#around = around
    this.alignsBatches = this.wantsCommit = spec.fileName === undefined
    const prefix = locate(spec.prefix, milliseconds(kafka.requestTimeout), directory, host.volume)
    this.#staging = new Staging(spec, prefix, groupOf(job))
    this.#naming = spec.fileName === undefined ? ONE_PART : byTemplate(spec.fileName, milliseconds(batch.interval))
    this.#publisher = new Publisher(this.#staging, this.alignsBatches, around)
    this.#drafts = this.#newDrafts()
  }

  get full(): boolean {
    return this.#drafts.full
  }

  get needsLastCommit(): boolean {
    return this.#publisher.needsLastCommit
  }

  open(): Promise<void> {
    return Promise.resolve()
  }

  prepare(): Promise<void> {
    return Promise.resolve()
  }

  write(outputs: Outputs, now: number): boolean {
    this.#drafts.add(outputs, now)
    return true
  }

  dispatch(): void {
    this.#check()
    this.#drafts.relieve()
  }

  async flush(signal: AbortSignal): Promise<void> {
    await abortable(this.#drafts.saveAll(), signal)
    this.#check()
  }

  restore(starts: Start[]): Promise<void> {
    return this.#staging.attempt(async () => {
      for (const drafts of this.#abandoned) {
        await drafts.settled()
        await this.#staging.remove([...drafts.byPartition.values()].map(({ name }) => name))
        // Running the code again for a disk that is still full would only repeat its side effects.
        if (drafts.failure) await this.#staging.probe(drafts.failure.bytes)
        this.#abandoned.delete(drafts)
      }
      await this.#publisher.restore(starts)
    })
  }

  adopted(owned: OwnedPartition): void {
    this.#publisher.adopted(owned)
  }

  stage(commit: Commit): Promise<void> {
    const { byPartition } = this.#drafts
    // From here on a commit may name them, whatever this executor comes to hear of it.
    this.#drafts = this.#newDrafts()
    if (byPartition.size > 0 || commit.parting.size > 0) this.#around.problems.clear(this)
    return this.#publisher.stage(commit, byPartition)
  }

  committed(commit: Commit): Promise<void> {
    return this.#publisher.committed(commit)
  }

  dropped(owned: OwnedPartition): void {
    this.#publisher.dropped(owned)
  }

  abandoned(): void {
    if (this.#drafts.byPartition.size > 0) this.#abandoned.add(this.#drafts)
    this.#drafts = this.#newDrafts()
  }

  /** The problem stands until a batch has been written whole, so that a bounded run does not redo one for ever. */
  #check(): void {
    const { failure } = this.#drafts
    if (!failure) return
    const fault = this.#staging.faultOf(failure.error)
    this.#around.problems.report(this, fault)
    throw new AbortBatchError(fault.problem)
  }

  #newDrafts(): InProgressFolders {
    return new InProgressFolders(
      this.#staging,
      this.#naming,
      (partition) => this.#publisher.draftName(partition),
      this.#around.changed,
    )
  }
}
