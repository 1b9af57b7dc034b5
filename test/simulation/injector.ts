import { Wakeup } from '../../runtime/support/waiting.ts'
import { FAULTS, type FaultKind, type Target } from './faults.ts'
import type { Mishap, Moment } from './services/network.ts'
import type { Process } from './time/clock.ts'

/** How long a fault waits for the request that it was drawn for. After that, any will do. */
const AIM_TIME = 1500

type Aim = (moment: Moment) => boolean

/** Strikes with one fault after another, each just before or just after a request. */
export class Injector {
  /** The faults so far. */
  readonly struck: { kind: FaultKind; request: string; when: Moment['when'] }[] = []
  readonly #target: Omit<Target, 'executor' | 'later'>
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
    const share = random.pick([0.2, 0.4, 1])
    const chosen = FAULTS.filter(({ weight = 1 }) => random.chance(share * weight))
    const kinds = chosen.flatMap((kind) => Array<FaultKind>(kind.weight ?? 1).fill(kind))
    const usualGap = random.pick([300, 800, 2000])
    while (this.struck.length < count) {
      const troubled = await this.#pause(-Math.log(1 - random.next()) * usualGap)
      await this.#strikeOne(kinds, troubled ? this.#aimAtRecovery(troubled) : this.#aimAtKind())
    }
    const isOver = (): boolean => this.#lasting === 0 && !user.deployment.alive.some(({ process }) => process.frozen)
    await world.until('the faults are over', isOver)
  }

  /** May end early when an executor logs an error, and then gives its process. */
  async #pause(milliseconds: number): Promise<Process | undefined> {
    const { world } = this.#target
    const bell = new Wakeup()
    let troubled: Process | undefined
    world.onError = (process) => {
      if (world.random.chance(0.3)) return
      troubled = process
      bell.wake()
    }
    await bell.wait(milliseconds)
    world.onError = undefined
    return troubled
  }

  /** Every kind of request has the same chance. Heartbeats and fetches would otherwise take nearly all the faults. */
  #aimAtKind(): Aim {
    const { random } = this.#target.world
    const aim = { request: random.pick([...this.#requests]), when: random.pick(['before', 'after']) }
    return ({ request, when }) => request === aim.request && when === aim.when
  }

  /** One of the next few requests of an executor that is dealing with an error. Its code for that is the least used. */
  #aimAtRecovery(process: Process): Aim {
    let left = this.#target.world.random.between(1, 16)
    return ({ client }) => client === process && --left === 0
  }

  #strikeOne(kinds: FaultKind[], aim: Aim): Promise<void> {
    const { world, user } = this.#target
    const { random, clock } = world
    const aimUntil = clock.now + AIM_TIME
    const { promise, resolve } = Promise.withResolvers<void>()
    this.#armed = (moment) => {
      if (!aim(moment) && (clock.now < aimUntil || random.chance(0.7))) return undefined
      const { client, request, when } = moment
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
