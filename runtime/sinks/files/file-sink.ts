import type { ResumePosition } from '../../contracts/offsets.ts'
import type { CommitContext, Sink, StagedCommit, StagedHandle } from '../../contracts/sink.ts'
import type { Outputs } from '../../record/outputs.ts'
import { AbortBatchError } from '../../support/errors.ts'
import type { Problems } from '../../support/problems.ts'
import { abortable } from '../../support/waiting.ts'
import { InProgressFolders } from './in-progress-folders.ts'
import { byTemplate, ONE_PART, type Naming } from './names.ts'
import { Publisher, type PublisherOptions } from './publisher.ts'
import type { Staging } from './staging.ts'

export interface FileSinkOptions extends PublisherOptions {
  wake: () => void
}

/**
 * Writes lines to files. A task writes to a folder in the staging folder, its commit names that folder, and only then
 * are the files renamed. The partition's next owner finishes that, so output appears if and only if it was committed.
 */
export class FileSink implements Sink, StagedCommit {
  readonly commit: StagedCommit = this
  readonly kind = 'staged'
  readonly id: string
  /** In Spark's layout, each task says at the end of each batch that it is done with that batch's folder. */
  readonly alignsBatches: boolean
  readonly #staging: Staging
  readonly #naming: Naming
  readonly #publisher: Publisher
  readonly #problems: Problems
  readonly #wake: () => void
  #inProgress: InProgressFolders
  /** Given up before any commit could name them. */
  readonly #aborted = new Set<InProgressFolders>()

  constructor(options: FileSinkOptions) {
    const { staging, fileName, interval } = options
    this.id = staging.id
    this.alignsBatches = fileName === undefined
    this.#staging = staging
    this.#naming = fileName === undefined ? ONE_PART : byTemplate(fileName, interval)
    this.#publisher = new Publisher(options)
    this.#problems = options.problems
    this.#wake = options.wake
    this.#inProgress = this.#newFolders()
  }

  get full(): boolean {
    return this.#inProgress.full
  }

  get needsLastCommit(): boolean {
    return this.#publisher.needsLastCommit
  }

  check(outputs: Outputs, now: number): boolean {
    this.#inProgress.assign(outputs, now)
    return true
  }

  write(outputs: Outputs): void {
    this.#inProgress.add(outputs)
  }

  dispatch(): void {
    this.#throwIfFailed()
    this.#inProgress.saveIfLarge()
  }

  async flush(signal: AbortSignal): Promise<void> {
    await abortable(this.#inProgress.saveAll(), signal)
    this.#throwIfFailed()
  }

  abort(): void {
    if (this.#inProgress.byPartition.size > 0) this.#aborted.add(this.#inProgress)
    this.#inProgress = this.#newFolders()
  }

  recover(gained: ResumePosition[], signal: AbortSignal): Promise<void> {
    return this.#staging.attempt(async () => {
      for (const folders of this.#aborted) {
        await folders.settled()
        await this.#staging.remove([...folders.byPartition.values()].map(({ name }) => name))
        // Running the code again for a disk that is still full would only repeat its side effects.
        if (folders.failure) await this.#staging.probe(folders.failure.bytes)
        this.#aborted.delete(folders)
      }
      await this.#publisher.recover(gained, signal)
    })
  }

  prepare(commit: CommitContext): Promise<Map<string, StagedHandle>> {
    const { byPartition } = this.#inProgress
    // From here on a commit may name these folders even if it seems to fail, so `abort` must not remove them.
    this.#inProgress = this.#newFolders()
    if (byPartition.size > 0 || commit.closesTasks) this.#problems.clear(this)
    return this.#publisher.prepare(commit, byPartition)
  }

  publish(commit: CommitContext): Promise<void> {
    return this.#publisher.publish(commit)
  }

  /** The problem stands until a batch has been written whole, so that a bounded run does not replay one for ever. */
  #throwIfFailed(): void {
    const { failure } = this.#inProgress
    if (!failure) return
    const fault = this.#staging.faultOf(failure.error)
    this.#problems.report(this, fault)
    throw new AbortBatchError(fault.problem)
  }

  #newFolders(): InProgressFolders {
    return new InProgressFolders(this.#staging, this.#naming, (task) => this.#publisher.folderName(task), this.#wake)
  }
}
