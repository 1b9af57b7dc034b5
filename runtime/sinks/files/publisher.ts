import { randomUUID } from 'node:crypto'
import { milliseconds } from '../../../api/units.ts'
import type { OwnedPartition } from '../../task/task.ts'
import type { Commit } from '../../executor/participant.ts'
import { keyOf, nameOf, type TopicPartition } from '../../record/partitions.ts'
import type { Start } from '../../offsets/offset-manager.ts'
import { inBackground } from '../../support/waiting.ts'
import type { SinkSurroundings } from '../open.ts'
import type { InProgressFolder } from './in-progress-folders.ts'
import { folderTime } from './names.ts'
import { FORMAT, HANDLE_NAME, handleIn, type SinkHandle, type PendingFolder } from './handle.ts'
import { markCompleteBatches } from './success-marker.ts'
import { severalAtOnce } from './several.ts'
import { shortHash, incompleteTimes, type Staging } from './staging.ts'

const FOR_EVER = new AbortController().signal

/** What the sink knows of a partition that feeds it. */
interface Feeder {
  /** How the names of its drafts begin. */
  tag: string
  closed: number
  /** The last batch folder that it has written to here, and how many parts. */
  time: number
  parts: number
  /** Drafts of earlier owners. */
  leftovers: string[]
}

const isLast = ({ endsBatch, parting }: Commit): boolean => endsBatch && parting.size > 0

/** The file sink's part in commits: it names drafts in them, and renames the drafts afterwards. */
export class Publisher {
  readonly #staging: Staging
  readonly #inFolders: boolean
  readonly #around: SinkSurroundings
  readonly #interval: number
  readonly #restored = new WeakMap<Start, Feeder>()
  readonly #feeders = new Map<string, Feeder>()
  #committing: { staged: PendingFolder; names: string[] }[] = []
  #batchTime = 0
  #sealsDue = 0

  /** `inFolders` is true for Spark's layout. */
  constructor(staging: Staging, inFolders: boolean, around: SinkSurroundings) {
    this.#staging = staging
    this.#inFolders = inFolders
    this.#around = around
    this.#interval = milliseconds(around.job.spec.batch.interval)
  }

  /** Whether a folder may be waiting for that commit to get its _SUCCESS. */
  get needsLastCommit(): boolean {
    const isRecent = ({ time }: Feeder): boolean => time > 0 && time >= this.#batchTime - this.#interval
    return this.#inFolders && (this.#around.job.spec.run === 'AvailableNow' || this.#feeders.values().some(isRecent))
  }

  draftName(partition: TopicPartition): string {
    return `${(this.#feeders.get(keyOf(partition)) as Feeder).tag}${randomUUID()}`
  }

  async restore(starts: Start[]): Promise<void> {
    if (starts.length === 0) return
    const feeding = new Set(this.#around.feeders().map(keyOf))
    const gained = new Map(starts.map((start) => [keyOf(start), start]))
    // Not the notes of `starts`: a reset or another offset store voids those, but not the output that they name.
    const notes = await this.#notes(null)
    const names = await this.#staging.list()
    // A partition that has stopped feeding the sink, since the topics or shuffles changed, gets no next owner here.
    const unfinished = [...notes]
      .flatMap(([key, { staged }]) => (staged && (gained.has(key) || !feeding.has(key)) ? staged : []))
      .filter(({ draft }) => names.includes(draft))
    await severalAtOnce(unfinished, (staged) => this.#staging.publish(staged))
    // A partition that is new to the job must stay out of the folders that the others have finished.
    const floor = notes.values().reduce((latest, { closed }) => Math.max(latest, closed), 0)
    for (const [key, start] of gained) {
      if (!feeding.has(key)) continue
      const tag = `draft-${shortHash(start.topicId, start.partition)}-`
      const leftovers = names.filter((name) => name.startsWith(tag))
      this.#restored.set(start, { tag, closed: notes.get(key)?.closed ?? floor, time: 0, parts: 0, leftovers })
    }
  }

  adopted(owned: OwnedPartition): void {
    const feeder = this.#restored.get(owned.start)
    if (feeder) this.#feeders.set(keyOf(owned), feeder)
  }

  dropped(owned: OwnedPartition): void {
    this.#feeders.delete(keyOf(owned))
  }

  async stage(commit: Commit, drafts: Map<string, InProgressFolder>): Promise<void> {
    this.#batchTime = commit.time
    this.#committing = []
    const order = this.#around.feeders().map(keyOf)
    const times = new Set<number>()
    const notes: [OwnedPartition, Feeder, PendingFolder | undefined][] = []
    for (const owned of commit.partitions) {
      const feeder = this.#feeders.get(keyOf(owned))
      if (!feeder) continue
      const staged = this.#stageDraft(drafts.get(keyOf(owned)), feeder, order)
      if (staged?.part) times.add(feeder.time)
      notes.push([owned, feeder, staged])
    }
    for (const time of times) await this.#retry(commit.signal, () => this.#staging.markIncomplete(time))
    const closed = await this.#closedBy(commit)
    for (const [owned, feeder, staged] of notes) {
      feeder.closed = Math.max(feeder.closed, closed)
      owned.attach(HANDLE_NAME, { format: FORMAT, closed: feeder.closed, staged } satisfies SinkHandle)
    }
  }

  async committed(commit: Commit): Promise<void> {
    const { partitions, endsBatch, signal } = commit
    await severalAtOnce(this.#committing.splice(0), ({ staged, names }) =>
      this.#retry(signal, () => this.#staging.publish(staged, names)),
    )
    // Only this commit proves that they were listed by the partition's owner, and so that none is a successor's.
    const leftovers = partitions.flatMap((owned) => this.#feeders.get(keyOf(owned))?.leftovers.splice(0) ?? [])
    await this.#retry(signal, () => this.#staging.remove(leftovers))
    if (!this.#inFolders) return
    if (isLast(commit)) await this.#seal(signal)
    else if (endsBatch && this.#sealsDue++ === 0) inBackground(this.#sealWhileDue())
  }

  #stageDraft(draft: InProgressFolder | undefined, feeder: Feeder, order: string[]): PendingFolder | undefined {
    const names = [...(draft?.byName.values() ?? [])].filter(({ exists }) => exists).map(({ name }) => name)
    if (!draft || names.length === 0) return undefined
    const staged: PendingFolder = { draft: draft.name }
    if (this.#inFolders) {
      const time = folderTime(this.#batchTime, feeder.closed, this.#interval)
      if (time !== feeder.time) [feeder.time, feeder.parts] = [time, 0]
      const [index, step] = [Math.max(order.indexOf(keyOf(draft.of)), 0), Math.max(order.length, 1)]
      staged.part = { folder: this.#staging.batchFolder(time), number: index + step * feeder.parts++, step }
    }
    this.#committing.push({ staged, names })
    return staged
  }

  /** An executor that exits gives up every folder that anyone has begun, so that all are whole once all have left. */
  async #closedBy(commit: Commit): Promise<number> {
    const { time, endsBatch, signal } = commit
    if (!this.#inFolders) return 0
    if (!isLast(commit) || !this.needsLastCommit) return endsBatch ? time : time - 1
    return Math.max(time, incompleteTimes(await this.#retry(signal, () => this.#staging.list())).at(-1) ?? 0)
  }

  async #sealWhileDue(): Promise<void> {
    while (this.#sealsDue > 0) {
      this.#sealsDue = 1
      await this.#seal(FOR_EVER)
      this.#sealsDue--
    }
  }

  #seal(signal: AbortSignal): Promise<void> {
    const readNotes = async (): Promise<(SinkHandle | undefined)[]> => {
      const feeders = this.#around.feeders()
      const notes = await this.#notes(feeders)
      return feeders.map((each) => notes.get(keyOf(each)))
    }
    return this.#retry(signal, () => markCompleteBatches(this.#staging, readNotes))
  }

  async #notes(partitions: TopicPartition[] | null): Promise<Map<string, SinkHandle>> {
    const notes = new Map<string, SinkHandle>()
    for (const [key, commit] of await this.#around.commits(partitions)) {
      const note = handleIn(commit.metadata, `the commit of ${nameOf(commit)}`)
      if (note) notes.set(key, note)
    }
    return notes
  }

  #retry<T>(signal: AbortSignal, work: () => Promise<T>): Promise<T> {
    return this.#around.problems.retry(signal, () => this.#staging.attempt(work))
  }
}
