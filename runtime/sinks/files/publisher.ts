import { randomUUID } from 'node:crypto'
import type { GroupPosition, ResumePosition } from '../../contracts/offsets.ts'
import type { CommitContext, StagedHandle } from '../../contracts/sink.ts'
import { keyOf, nameOf, type TopicPartition } from '../../record/partitions.ts'
import type { Problems } from '../../support/problems.ts'
import { inBackground } from '../../support/waiting.ts'
import { FORMAT, HANDLE_NAME, handleIn, type PendingFolder, type SinkHandle } from './handle.ts'
import type { InProgressFolder } from './in-progress-folders.ts'
import { folderTime } from './names.ts'
import { severalAtOnce } from './several.ts'
import { incompleteTimes, shortHash, type Staging } from './staging.ts'
import { markCompleteBatches } from './success-marker.ts'

const FOR_EVER = new AbortController().signal

export interface PublisherOptions {
  staging: Staging
  /** `sink.files.fileName`. Without it, output goes to a folder for each batch, as in Spark. */
  fileName: string | undefined
  /** `batch.interval`, in milliseconds. */
  interval: number
  bounded: boolean
  /** The partitions of the whole job whose tasks write to the sink. */
  writers: () => TopicPartition[]
  /** Reads the group's commits, by `keyOf`. With null, all that it has. */
  readCommits: (partitions: TopicPartition[] | null) => Promise<Map<string, GroupPosition>>
  problems: Problems
}

/** What the sink knows of a partition that writes to it. */
interface SinkPartition {
  /** How the names of its folders in the staging folder begin. */
  tag: string
  /** It writes no more to batch folders up to this time. */
  closed: number
  /** The last batch folder that it has written to from this executor, and how many parts. */
  time: number
  parts: number
  /** Folders that earlier owners left in the staging folder. */
  leftovers: string[]
}

const isLast = ({ endsBatch, closesTasks }: CommitContext): boolean => endsBatch && closesTasks

/** The file sink's part in a commit: it names pending folders in handles, and renames their files afterwards. */
export class Publisher {
  readonly #options: PublisherOptions
  readonly #staging: Staging
  readonly #inFolders: boolean
  readonly #partitions = new Map<string, SinkPartition>()
  #pending: { folder: PendingFolder; names: string[] }[] = []
  #batchTime = 0
  #markingsDue = 0

  constructor(options: PublisherOptions) {
    this.#options = options
    this.#staging = options.staging
    this.#inFolders = options.fileName === undefined
  }

  /** Whether a batch folder may be waiting for that commit to get its _SUCCESS. */
  get needsLastCommit(): boolean {
    const { interval, bounded } = this.#options
    const isRecent = ({ time }: SinkPartition): boolean => time > 0 && time >= this.#batchTime - interval
    return this.#inFolders && (bounded || this.#partitions.values().some(isRecent))
  }

  /** A new name for a task's folder in the staging folder. */
  folderName(task: TopicPartition): string {
    return `${(this.#partitions.get(keyOf(task)) as SinkPartition).tag}${randomUUID()}`
  }

  async recover(positions: ResumePosition[], signal: AbortSignal): Promise<void> {
    if (positions.length === 0) return
    const writers = new Set(this.#options.writers().map(keyOf))
    const gained = new Map(positions.map((position) => [keyOf(position), position]))
    // Not the metadata of `positions`: a reset or another offset store drops that, but not the output that it names.
    const handles = await this.#readHandles(null)
    const names = await this.#staging.list()
    // A partition that has stopped writing to the sink, since the topics or shuffles changed, gets no next owner here.
    const unfinished = [...handles]
      .flatMap(([key, { staged }]) => (staged && (gained.has(key) || !writers.has(key)) ? staged : []))
      .filter(({ draft }) => names.includes(draft))
    await severalAtOnce(unfinished, (folder) => this.#staging.publish(folder))
    // A later try may have opened these tasks already.
    signal.throwIfAborted()
    // A partition that is new to the job must stay out of the folders that the others have finished.
    const floor = handles.values().reduce((latest, { closed }) => Math.max(latest, closed), 0)
    for (const [key, { topicId, partition }] of gained) {
      if (!writers.has(key)) continue
      const tag = `draft-${shortHash(topicId, partition)}-`
      const leftovers = names.filter((name) => name.startsWith(tag))
      this.#partitions.set(key, { tag, closed: handles.get(key)?.closed ?? floor, time: 0, parts: 0, leftovers })
    }
  }

  async prepare(commit: CommitContext, folders: Map<string, InProgressFolder>): Promise<Map<string, StagedHandle>> {
    this.#batchTime = commit.time
    this.#pending = []
    const order = this.#options.writers().map(keyOf)
    const prepared = commit.tasks.map(keyOf).flatMap((key) => {
      const partition = this.#partitions.get(key)
      return partition ? { key, partition, staged: this.#makePending(folders.get(key), partition, order) } : []
    })
    const times = new Set(prepared.flatMap(({ partition, staged }) => (staged?.part ? partition.time : [])))
    for (const time of times) await this.#retry(commit.signal, () => this.#staging.markIncomplete(time))
    const closed = await this.#closedBy(commit)
    return new Map(
      prepared.map(({ key, partition, staged }) => {
        partition.closed = Math.max(partition.closed, closed)
        const handle: SinkHandle = { format: FORMAT, closed: partition.closed, staged }
        return [key, { parts: { [HANDLE_NAME]: handle }, pending: !!staged }]
      }),
    )
  }

  async publish(commit: CommitContext): Promise<void> {
    const { tasks, endsBatch, signal } = commit
    await severalAtOnce(this.#pending.splice(0), ({ folder, names }) =>
      this.#retry(signal, () => this.#staging.publish(folder, names)),
    )
    // Only this commit proves that the partition's owner listed them, and so that none belongs to a later owner.
    const leftovers = tasks.flatMap((task) => this.#partitions.get(keyOf(task))?.leftovers.splice(0) ?? [])
    await this.#retry(signal, () => this.#staging.remove(leftovers))
    if (!this.#inFolders) return
    if (isLast(commit)) await this.#markComplete(signal)
    else if (endsBatch && this.#markingsDue++ === 0) inBackground(this.#markWhileDue())
  }

  #makePending(
    from: InProgressFolder | undefined,
    partition: SinkPartition,
    order: string[],
  ): PendingFolder | undefined {
    const names = [...(from?.byName.values() ?? [])].filter(({ exists }) => exists).map(({ name }) => name)
    if (!from || names.length === 0) return undefined
    const folder: PendingFolder = { draft: from.name }
    if (this.#inFolders) {
      const time = folderTime(this.#batchTime, partition.closed, this.#options.interval)
      if (time !== partition.time) [partition.time, partition.parts] = [time, 0]
      const [index, step] = [Math.max(order.indexOf(keyOf(from.of)), 0), Math.max(order.length, 1)]
      folder.part = { folder: this.#staging.batchFolder(time), number: index + step * partition.parts++, step }
    }
    this.#pending.push({ folder, names })
    return folder
  }

  /**
   * An executor that exits gives up every folder that anyone has begun, so that all are complete once all have left.
   */
  async #closedBy(commit: CommitContext): Promise<number> {
    const { time, endsBatch, signal } = commit
    if (!this.#inFolders) return 0
    if (!isLast(commit) || !this.needsLastCommit) return endsBatch ? time : time - 1
    return Math.max(time, incompleteTimes(await this.#retry(signal, () => this.#staging.list())).at(-1) ?? 0)
  }

  async #markWhileDue(): Promise<void> {
    while (this.#markingsDue > 0) {
      this.#markingsDue = 1
      await this.#markComplete(FOR_EVER)
      this.#markingsDue--
    }
  }

  #markComplete(signal: AbortSignal): Promise<void> {
    const readHandles = async (): Promise<(SinkHandle | undefined)[]> => {
      const writers = this.#options.writers()
      const handles = await this.#readHandles(writers)
      return writers.map((each) => handles.get(keyOf(each)))
    }
    return this.#retry(signal, () => markCompleteBatches(this.#staging, readHandles))
  }

  async #readHandles(partitions: TopicPartition[] | null): Promise<Map<string, SinkHandle>> {
    const handles = new Map<string, SinkHandle>()
    for (const [key, commit] of await this.#options.readCommits(partitions)) {
      const handle = handleIn(commit.metadata, `the commit of ${nameOf(commit)}`)
      if (handle) handles.set(key, handle)
    }
    return handles
  }

  #retry<T>(signal: AbortSignal, work: () => Promise<T>): Promise<T> {
    return this.#options.problems.retry(signal, () => this.#staging.attempt(work))
  }
}
