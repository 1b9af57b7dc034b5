import { sleep } from '../../runtime/support/waiting.ts'
import { FAULTS, type FaultKind, type Target } from './faults.ts'
import type { Mishap, Moment } from './services/network.ts'

/** How long a fault waits for the kind of request that it was drawn for. After that, any will do. */
const AIM_TIME = 1500

/** Strikes with one fault after another, each just before or just after a request. */
export class Injector {
  /** The faults so far. */
  readonly struck: { kind: FaultKind; request: string; when: Moment['when'] }[] = []
  readonly #target: Omit<Target, 'executor' | 'later'>
  /** Aiming at a kind of request keeps heartbeats and fetches, which are most of them, from taking all the faults. */
  readonly #requests = new Set(['JoinGroup', 'CreateTopics', 'InitProducerId'])
  #armed: ((moment: Moment) => Mishap | undefined) | undefined
  #lasting = 0

  constructor(target: Omit<Target, 'executor' | 'later'>) {
    const { world } = target
    this.#target = target
    world.network.intercept = (moment) => {
      this.#requests.add(moment.request)
      if (moment.when === 'before') world.note(moment.client.name, `sends ${moment.request}`)
      return this.#armed?.(moment)
    }
  }

  /** Resolves when the last fault is over. Each run takes only some kinds, so that those meet often. */
  async run(count: number): Promise<void> {
    const { world, user } = this.#target
    const { random } = world
    const share = random.pick([0.25, 0.5, 1])
    const kinds = FAULTS.filter(() => random.chance(share))
    const usualGap = random.pick([300, 800, 2000])
    while (this.struck.length < count) {
      await sleep(-Math.log(1 - random.next()) * usualGap)
      await this.#strikeOne(kinds)
    }
    const isOver = (): boolean => this.#lasting === 0 && !user.deployment.alive.some(({ process }) => process.frozen)
    await world.until('the faults are over', isOver)
  }

  #strikeOne(kinds: FaultKind[]): Promise<void> {
    const { world, user } = this.#target
    const { random, clock } = world
    const aim = { request: random.pick([...this.#requests]), when: random.pick(['before', 'after']) }
    const aimUntil = clock.now + AIM_TIME
    const { promise, resolve } = Promise.withResolvers<void>()
    this.#armed = ({ client, request, when }) => {
      if (when !== aim.when || (request !== aim.request && clock.now < aimUntil)) return undefined
      const possible = kinds.filter(({ applies }) => applies?.(this.#target) ?? true)
      const kind = random.pick(possible.length > 0 ? possible : FAULTS.filter(({ applies }) => !applies))
      this.#armed = undefined
      this.struck.push({ kind, request, when })
      world.note('FAULT', `${kind.name} ${when} ${request} of ${client.name}`)
      resolve()
      const executor = user.deployment.alive.find(({ process }) => process === client)!
      return kind.strike({ ...this.#target, executor, later: this.#later }) ?? undefined
    }
    return promise
  }

  readonly #later = (undo: () => void): void => {
    const { world } = this.#target
    this.#lasting++
    world.network.servers.after(world.random.between(500, 9000), () => {
      this.#lasting--
      undo()
    })
  }
}
