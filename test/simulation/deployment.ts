import { sleep } from '../../runtime/support/waiting.ts'
import { Executor, type Release } from './executor.ts'
import type { World } from './world.ts'

/** Does what Kubernetes would: keeps so many executors of the latest release running, and drains the others. */
export class Deployment {
  /** All that were ever started, oldest first. */
  readonly executors: Executor[] = []
  release: Release
  replicas: number
  readonly #world: World

  constructor(world: World, release: Release, replicas: number) {
    this.#world = world
    this.release = release
    this.replicas = replicas
  }

  get alive(): Executor[] {
    return this.executors.filter(({ process }) => !process.dead)
  }

  async run(): Promise<never> {
    for (const { random } = this.#world; ; await sleep(random.between(50, 1200))) {
      const staying = this.alive.filter(({ terminated }) => !terminated)
      const wanted = staying.filter(({ release }) => release === this.release).slice(0, this.replicas)
      // One step at a time, so that in a rollout the old and the new executors overlap.
      if (wanted.length < this.replicas) this.#start()
      if (wanted.length >= Math.min(this.replicas, 1)) {
        for (const executor of staying) if (!wanted.includes(executor)) executor.terminate()
      }
    }
  }

  #start(): void {
    this.executors.push(new Executor(this.#world, `executor-${this.executors.length + 1}`, this.release))
  }
}
