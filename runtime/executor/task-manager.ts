import type { GroupMembership } from '../contracts/group.ts'
import type { Offsets, ResumePosition } from '../contracts/offsets.ts'
import type { Sink } from '../contracts/sink.ts'
import type { Changelog, StateStore } from '../contracts/state.ts'
import { keyOf, type TopicPartition } from '../record/partitions.ts'
import type { ReadEnd } from '../record/read-end.ts'
import { ReportedError } from '../support/errors.ts'
import type { Problems } from '../support/problems.ts'
import { inBackground } from '../support/waiting.ts'
import { unreadable } from '../task/runner.ts'
import type { StageRunner } from '../task/stage-runner.ts'
import type { HaltState, Task } from '../task/task.ts'
import type { DataLossPolicy } from './data-loss.ts'
import type { Subscription } from './subscription.ts'

export interface TaskManagerOptions {
  /** The source's stage first. */
  stages: StageRunner[]
  member: GroupMembership
  subscription: Subscription
  offsets: Offsets
  changelog: Changelog
  sink: Sink
  dataLoss: DataLossPolicy
  problems: Problems
  wake: () => void
}

/** A partition whose position is known, and whose task is not open yet. */
interface Restoring {
  resume: ResumePosition
  cancel: AbortController
  /** Set once its state has been read. */
  restored?: { store?: StateStore }
}

/** Opens a task for each partition that the group assigns to this executor, and closes it when that ends. */
export class TaskManager {
  readonly #options: TaskManagerOptions
  readonly #tasks = new Map<string, Task>()
  readonly #restoring = new Map<string, Restoring>()
  /** The halts of tasks that a batch is replayed without, by `keyOf`. They are opened halted. */
  readonly #halts = new Map<string, HaltState>()
  #assigned: TopicPartition[] = []
  /** Not yet released to the group. */
  #revoked: TopicPartition[] = []
  #takeOver: AbortController | undefined

  constructor(options: TaskManagerOptions) {
    this.#options = options
  }

  get tasks(): Task[] {
    return [...this.#tasks.values()]
  }

  /** Whether every assigned partition has its task. */
  get allOpen(): boolean {
    return this.#assigned.every((partition) => this.#tasks.has(keyOf(partition)))
  }

  /** These have to be committed for the last time, before `releaseRevoked`. */
  get revoked(): Task[] {
    return this.#revoked.flatMap((partition) => this.#tasks.get(keyOf(partition)) ?? [])
  }

  /** Takes in the latest assignment, if there is a new one. */
  followGroup(): { assigned: number; revoked: number } | undefined {
    const change = this.#options.member.takeChange()
    if (!change) return undefined
    this.#assigned = change.assigned
    this.#revoked.push(...change.revoked)
    for (const partition of change.revoked) this.#cancelRestore(keyOf(partition))
    this.#takeOverGained()
    return { assigned: change.assigned.length, revoked: change.revoked.length }
  }

  releaseRevoked(): void {
    if (this.#revoked.length === 0) return
    for (const task of this.revoked) this.#close(task)
    for (const partition of this.#revoked) this.#halts.delete(keyOf(partition))
    this.#options.member.release(this.#revoked)
    this.#revoked = []
  }

  /** Opens the tasks whose position and state have been read. */
  openRestored(): Task[] {
    if (this.#restoring.size === 0) return []
    return [...this.#restoring].flatMap(([key, { resume, restored }]) => {
      if (!restored) return []
      this.#restoring.delete(key)
      return this.#open(resume, restored.store)
    })
  }

  /** Deals with a task whose log is not as it left it. */
  async onReadEnd(task: Task, end: ReadEnd, signal: AbortSignal): Promise<void> {
    const { dataLoss } = this.#options
    switch (end.kind) {
      case 'unreadable':
        task.halt(end.located ? end.fault : unreadable(task, end.fault))
        break
      case 'truncated':
        dataLoss.truncated(task, end.to)
        break
      case 'out-of-range':
        await dataLoss.outOfRange(task, signal)
        break
      case 'recreated':
        this.#close(task)
        this.#takeOverGained()
    }
  }

  /** Closes every task, and so drops its uncommitted work. Those of `halted` stay halted until at least `retryAt`. */
  closeAll(halted: Task[], retryAt: number): void {
    for (const task of halted) {
      if (task.halted) this.#halts.set(keyOf(task), { ...task.halted, retryAt: Math.max(task.halted.retryAt, retryAt) })
    }
    this.stopOpening()
    for (const task of this.#tasks.values()) this.#close(task)
  }

  /** After `closeAll`: opens the partitions that are still this executor's, from their commits. */
  reopen(): void {
    const { member } = this.#options
    if (member.signal.aborted) {
      ;[this.#assigned, this.#revoked] = [[], []]
      this.#halts.clear()
    } else this.#takeOverGained()
    member.renew()
  }

  stopOpening(): void {
    this.#takeOver?.abort()
    for (const key of this.#restoring.keys()) this.#cancelRestore(key)
  }

  #stageOf({ topic }: TopicPartition): StageRunner {
    const { stages } = this.#options
    const reading = stages.find(({ stage: { input } }) => input.kind === 'shuffle' && input.topic === topic)
    return reading ?? (stages[0] as StageRunner)
  }

  #open(resume: ResumePosition, store: StateStore | undefined): Task {
    const key = keyOf(resume)
    const task = this.#stageOf(resume).open(resume, store)
    this.#tasks.set(key, task)
    if (resume.blocked) task.halt(resume.blocked)
    else if (resume.recreated) this.#options.dataLoss.recreated(task, resume.recreated.unread)
    task.blocked = task.isHalted
    const halted = this.#halts.get(key)
    if (halted && !task.blocked) {
      task.stop()
      task.halted = { ...halted, halt: { ...halted.halt, offset: task.offset } }
    }
    return task
  }

  #close(task: Task): void {
    const key = keyOf(task)
    if (!task.halted) this.#halts.delete(key)
    this.#stageOf(task).close(task)
    this.#tasks.delete(key)
  }

  /** In the background, since it can wait long for a dead owner's transaction while the other tasks go on. */
  #takeOverGained(): void {
    const { stages, subscription, offsets, sink, problems, wake } = this.#options
    this.#takeOver?.abort()
    const { signal } = (this.#takeOver = new AbortController())
    const gained = this.#assigned.filter((each) => !this.#tasks.has(keyOf(each)) && !this.#restoring.has(keyOf(each)))
    const attempt = async (): Promise<ResumePosition[]> => {
      const positions = await offsets.takeOver(gained.filter(({ topic }) => subscription.topics.has(topic)))
      signal.throwIfAborted()
      await sink.commit?.recover(positions, signal)
      for (const stage of stages) {
        const own = positions.filter((position) => this.#stageOf(position) === stage)
        await stage.source.progress?.recover(own, signal)
      }
      return positions
    }
    const restore = (positions: ResumePosition[]): void => {
      if (signal.aborted) return
      for (const resume of positions) this.#restore(resume)
      wake()
    }
    inBackground(problems.retry(signal, attempt).then(restore))
  }

  /**
   * Each task restores by itself, so that a large state holds up no other task, and a rebalance does not restart it.
   */
  #restore(resume: ResumePosition): void {
    const { changelog, problems, wake } = this.#options
    const { input } = this.#stageOf(resume).stage
    const restoring: Restoring = { resume, cancel: new AbortController() }
    const { signal } = restoring.cancel
    this.#restoring.set(keyOf(resume), restoring)
    if (input.kind === 'source' || !input.stateful || resume.blocked) {
      restoring.restored = {}
      return
    }
    const attempt = async (): Promise<void> => {
      const found = await changelog.restore(resume, input, signal)
      if (found instanceof ReportedError) [resume.blocked, restoring.restored] = [found, {}]
      else if (signal.aborted) found.close()
      else restoring.restored = { store: found }
      wake()
    }
    inBackground(problems.retry(signal, attempt))
  }

  #cancelRestore(key: string): void {
    const restoring = this.#restoring.get(key)
    restoring?.cancel.abort()
    restoring?.restored?.store?.close()
    this.#restoring.delete(key)
  }
}
