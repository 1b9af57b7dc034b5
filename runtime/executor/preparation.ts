import { parseMetadata } from '../../api/commit-metadata.ts'
import { ENV } from '../../api/executor.ts'
import { GroupOffsets } from '../offsets/group-offsets.ts'
import type { RunBounds } from '../contracts/source.ts'
import { inBackground, sleep } from '../support/waiting.ts'
import type { Parts } from '../app/assemble.ts'
import { BoundedRun } from './bounded-run.ts'

/** How soon a new topic, a new partition or a changed setting of a topic is noticed. */
const REFRESH_INTERVAL = 5000

/** The executor's slow work, beside its loop: getting ready to process, and following changes to topics. */
export class Preparation {
  /** Whether records may be processed. */
  ready = false
  bounded: BoundedRun | undefined
  readonly #parts: Parts
  readonly #signal: AbortSignal

  constructor(parts: Parts, signal: AbortSignal) {
    this.#parts = parts
    this.#signal = signal
  }

  async run(): Promise<void> {
    const { job, source, problems, sink, deadLetters, lookups, dataflow, bell } = this.#parts
    const signal = this.#signal
    // The group is joined even while the sink is missing, so that a job which starts at Latest misses nothing meanwhile.
    await this.#subscribe()
    if (job.spec.run === 'AvailableNow') {
      const earlierRuns = await problems.retry(signal, () => this.#findEarlierRuns())
      const bounds = await problems.retry(signal, () => this.#findBounds())
      source.limitTo(bounds)
      dataflow.eventTime.limitTo(bounds.started)
      this.bounded = new BoundedRun(bounds, earlierRuns, this.#parts)
    }
    inBackground(this.#keepFresh())
    await Promise.all([
      sink.open(signal),
      deadLetters?.open(problems, signal),
      lookups.open(signal),
      dataflow.open(signal),
    ])
    if (!this.bounded) inBackground(dataflow.eventTime.findIdle(signal))
    this.ready = true
    bell.wake()
  }

  async #findEarlierRuns(): Promise<Set<number>> {
    const { cluster, group } = this.#parts
    const commits = await new GroupOffsets(cluster, group.group, false).read(null)
    return new Set(commits.values().map(({ metadata }) => parseMetadata(metadata).run?.started ?? 0))
  }

  async #findBounds(): Promise<RunBounds> {
    const { subscription, source, checkpoints } = this.#parts
    // A run must not call itself finished having left a topic out.
    if (subscription.fault) await this.#subscribe()
    if (subscription.fault) throw subscription.fault
    const started = Date.now()
    const ends = await source.ends(subscription.stages[0] ?? [])
    const id = process.env[ENV.runId]
    if (!id) return { started, ends }
    await checkpoints.ensure()
    const agreed = await checkpoints.agree({ kind: 'run', id, started, ends: Object.fromEntries(ends) })
    return { started: agreed.started, ends: new Map(Object.entries(agreed.ends)) }
  }

  async #subscribe(): Promise<void> {
    const { subscription, problems, sentinel, edition, transactionalId } = this.#parts
    if (await problems.retry(this.#signal, () => subscription.refresh())) {
      sentinel.tell({
        type: 'subscribe',
        interest: { topics: subscription.topics, compatibilityHash: edition, transactionalId },
      })
    }
  }

  async #keepFresh(): Promise<never> {
    const { producers, ownership } = this.#parts
    for (;;) {
      await sleep(REFRESH_INTERVAL, this.#signal)
      await this.#subscribe()
      for (const producer of producers) producer.refreshDestinations()
      if (!this.bounded) ownership.retryHalted()
    }
  }
}
