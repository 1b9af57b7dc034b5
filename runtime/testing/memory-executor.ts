import type { Offsets, ResumePosition } from '../contracts/offsets.ts'
import type { Changelog } from '../contracts/state.ts'
import type { Shuffle, Topology } from '../contracts/topology.ts'
import { Committer } from '../executor/commit.ts'
import { Output } from '../executor/output.ts'
import type { EncodedValue, Envelope } from '../record/batch-builder.ts'
import { keyOf, nameOf, type TopicPartition } from '../record/partitions.ts'
import { StateBudget } from '../state/budget.ts'
import { MemoryStore } from '../state/memory-store.ts'
import type { Counters } from '../support/counters.ts'
import { Problems } from '../support/problems.ts'
import type { ErrorPolicy } from '../task/error-policy.ts'
import type { DrainOptions } from '../task/runner.ts'
import { RunningRecord } from '../task/running-record.ts'
import { StageRunner, UnfinishedResultsError } from '../task/stage-runner.ts'
import { MemorySink, tagged } from './memory-sink.ts'
import { MemorySource, writerInto } from './memory-topic.ts'

/** As `batch.timeout` by default. */
const TIMEOUT = 300_000
const NEVER = new AbortController().signal
const done = (): Promise<void> => Promise.resolve()
const ignore = (): undefined => undefined
const DRAIN: DrainOptions = { flush: done, giveUp: NEVER, signal: NEVER }

/** A test is never resumed, so nothing has to be stored. */
const OFFSETS: Offsets = {
  checkpoint: 1,
  takeOver: () => Promise.resolve([]),
  commit: done,
  mirror: done,
  backUp: done,
}
const CHANGELOG: Changelog<MemoryStore> = {
  restore: () => Promise.reject(new Error('A test has no state to restore.')),
  write(store) {
    store.takeChanges().forEach(ignore)
    return done()
  },
}

const fromStart = (partition: TopicPartition): ResumePosition => ({
  ...partition,
  topicId: '',
  offset: 0,
  epoch: -1,
  metadata: {},
})

/** The executor's own tasks and commit, on topics in memory. Each shuffle has one partition. */
export class MemoryExecutor {
  readonly sink: MemorySink = new MemorySink()
  readonly #source = new MemorySource()
  readonly #stages: StageRunner[]
  readonly #committer: Committer
  readonly #began = Date.now()
  readonly #inputs = new Set<string>()

  constructor({ stages }: Topology, policy: ErrorPolicy, counters: Counters, print: (line: string) => void) {
    const { sink } = this
    const problems = new Problems()
    const calls = {
      timeout: TIMEOUT,
      lookupIsWaiting: () => false,
      batchTime: () => this.#began,
      problems,
      wake: ignore,
    }
    this.#stages = stages.map((stage, index) => {
      const { output } = stage
      return new StageRunner({
        stage: output.kind === 'sink' ? { ...stage, output: { ...output, encode: tagged(output.encode) } } : stage,
        source: this.#source,
        sink,
        writerOf: (shuffle) => this.#writerOf(shuffle),
        upstream: () => [...(this.#stages[index - 1]?.tasks ?? [])].map(keyOf),
        policy,
        calls,
        running: new RunningRecord(),
        detector: { process: '', code: '', budget: 0 },
        print,
        counters,
        log: { info: ignore, error: ignore },
      })
    })
    const budget = new StateBudget(Infinity, counters)
    for (const runner of this.#stages) {
      const { input } = runner.stage
      if (input.kind === 'source') continue
      const partition = { topic: input.topic, partition: 0 }
      runner.open(fromStart(partition), input.stateful ? new MemoryStore(budget, nameOf(partition)) : undefined)
    }
    const output = new Output(sink, [])
    const options = { stages: this.#stages, sink, output, offsets: OFFSETS, changelog: CHANGELOG, counters }
    this.#committer = new Committer(options)
  }

  append(partition: TopicPartition, record: Envelope, value: EncodedValue): void {
    if (!this.#inputs.has(keyOf(partition))) this.#stages[0]?.open(fromStart(partition))
    this.#inputs.add(keyOf(partition))
    this.#source.open(partition).append(record, value)
  }

  /** Takes all that has been appended through every stage. Gives the message of a halt, if there was one. */
  async runBatch(closesWindows: boolean): Promise<string | undefined> {
    for (const stage of this.#stages) {
      // One commit for each stage, so that the whole batch reaches a reducer before that gives its results.
      await this.#runStage(stage).catch((error: unknown) => {
        if (!(error instanceof UnfinishedResultsError)) throw error
      })
      const halted = [...stage.tasks].find(({ isHalted }) => isHalted)?.halted
      if (halted) return halted.halt.message
      const { input, output } = stage.stage
      if (!closesWindows || input.kind !== 'source' || output.kind !== 'shuffle' || !output.timed) continue
      const theEnd = [...this.#inputs].map((from) => ({ from, time: Number.MAX_SAFE_INTEGER, idle: false, at: 0 }))
      if (theEnd.length > 0) this.#writerOf(output).broadcast(JSON.stringify(theEnd))
    }
    return undefined
  }

  async #runStage(stage: StageRunner): Promise<void> {
    for (const task of stage.tasks) {
      while (task.hasWork) {
        await task.run({ until: Infinity, count: Infinity, deadline: Infinity }, NEVER)
        if (task.runner.full) await task.runner.waitFor('room', { ...DRAIN, flush: () => stage.flushIfLarge() })
      }
    }
    const request = { time: this.#began, endsBatch: true, closing: new Set<never>(), ready: true }
    await this.#committer.commit({ ...request, giveUp: NEVER, signal: NEVER })
  }

  #writerOf({ topic }: Shuffle): ReturnType<typeof writerInto> {
    return writerInto(this.#source.open({ topic, partition: 0 }))
  }
}
