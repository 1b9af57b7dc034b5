import { isDeepStrictEqual } from 'node:util'
import { expect } from 'vitest'
import type { ExecutorStatus } from '../../../api/executor.ts'
import { pollUntil } from '../../support/progress.ts'
import type { Scene } from '../support/scene.ts'
import type { Build, Weir } from '../support/weir.ts'
import type { JobKind } from './job-kinds.ts'

const PORTION = 40

/** A job of some kind, whose input grows in portions while a test swaps its executors. */
export class FedJob {
  /** The numbers in the input. */
  count = 0
  readonly #scene: Scene
  readonly #kind: JobKind

  constructor(scene: Scene, kind: JobKind) {
    this.#scene = scene
    this.#kind = kind
  }

  /** Resolves when the executor owns partitions. */
  async start(build: Build, changes: object = {}) {
    const weir = await this.#scene.start({ ...this.#kind.spec, batch: { interval: '500ms' }, ...changes }, { build })
    await weir.until('its partitions', ({ partitions }) => partitions.length > 0)
    return weir
  }

  async feed(portions = 1) {
    await this.#kind.write(portions * PORTION, this.count)
    this.count += portions * PORTION
  }

  /** Keeps records coming until the executor's status passes the check. */
  async feedUntil(weir: Weir, what: string, check: (status: ExecutorStatus) => unknown) {
    await weir.until(what, async (status) => check(status) || void (await this.feed()))
  }

  /** Keeps records coming until each of these executors has taken more of them. */
  async feedAll(...executors: Weir[]) {
    for (const weir of executors) {
      const { work } = await weir.until('its partitions', ({ partitions }) => partitions.length > 0)
      await this.feedUntil(weir, 'more records', (status) => status.work!.recordsIn > work!.recordsIn)
    }
  }

  /** Waits until all that was fed has come out, and checks that nothing else has. */
  async expectExact() {
    const expected = this.#kind.expected(this.count).sort()
    let output: string[] = []
    const isExact = async () => isDeepStrictEqual((output = (await this.#kind.output()).sort()), expected)
    // If the wait fails, the difference says more than its error does.
    await pollUntil('the whole output', isExact, 60).finally(() => expect(output).toEqual(expected))
    expect(output).not.toEqual([])
  }
}
