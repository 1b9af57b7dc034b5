import type { Process, Timer } from '../../time/clock.ts'
import type { Code } from './codes.ts'

export interface Joining {
  memberId: string
  sessionTimeout: number
  rebalanceTimeout: number
  protocol: string
  metadata: Buffer
}

export interface Joined {
  code: Code
  memberId: string
  generationId?: number
  leader?: string
  members?: { memberId: string; metadata: Buffer }[]
}

interface Member extends Joining {
  session?: Timer
  assignment?: Buffer
  /** Set while its JoinGroup or SyncGroup waits for the others. Its session does not run out meanwhile. */
  awaitingJoin?: (answer: Joined) => void
  awaitingSync?: (code: Code, assignment?: Buffer) => void
}

/** The membership of one consumer group, in Kafka's classic protocol. */
export class Group {
  state: 'Empty' | 'PreparingRebalance' | 'CompletingRebalance' | 'Stable' = 'Empty'
  #generation = 0
  #leader = ''
  #lastId = 0
  #deadline: Timer | undefined
  readonly #process: Process
  readonly #members = new Map<string, Member>()
  /** Ids that have been handed out and not used yet. A rebalance waits for them. */
  readonly #promised = new Set<string>()

  constructor(process: Process) {
    this.#process = process
  }

  get memberIds(): string[] {
    return [...this.#members.keys()]
  }

  join(joining: Joining, answer: (joined: Joined) => void): void {
    const { memberId } = joining
    if (this.#members.values().some(({ protocol }) => protocol !== joining.protocol)) {
      return answer({ code: 'INCONSISTENT_GROUP_PROTOCOL', memberId })
    }
    if (!memberId) return answer({ code: 'MEMBER_ID_REQUIRED', memberId: this.#promiseId(joining.sessionTimeout) })
    const known = this.#members.get(memberId)
    if (!known && !this.#promised.delete(memberId)) return answer({ code: 'UNKNOWN_MEMBER_ID', memberId })
    if (known?.metadata.equals(joining.metadata) && this.#needsNoRebalanceFor(memberId)) {
      return answer(this.#joined(memberId))
    }
    known?.awaitingJoin?.({ code: 'REBALANCE_IN_PROGRESS', memberId })
    this.#members.set(memberId, Object.assign(known ?? {}, joining, { awaitingJoin: answer }))
    this.rebalance()
  }

  sync(memberId: string, generation: number, plan: Map<string, Buffer>, answer: NonNullable<Member['awaitingSync']>) {
    const code = this.heartbeat(memberId, generation)
    if (code !== 'NONE') return answer(code)
    const member = this.#members.get(memberId)!
    if (this.state === 'Stable') return answer('NONE', member.assignment)
    member.awaitingSync?.('REBALANCE_IN_PROGRESS')
    member.awaitingSync = answer
    if (memberId !== this.#leader) return
    this.state = 'Stable'
    for (const each of this.#members.values()) {
      each.assignment = plan.get(each.memberId)
      this.#endSync(each, 'NONE')
    }
  }

  heartbeat(memberId: string, generation: number): Code {
    const code = this.check(memberId, generation)
    if (code !== 'NONE') return code
    this.#renewSession(this.#members.get(memberId)!)
    return this.state === 'PreparingRebalance' ? 'REBALANCE_IN_PROGRESS' : 'NONE'
  }

  /** Whether a request comes from a member of this generation. */
  check(memberId: string, generation: number): Code {
    if (!this.#members.has(memberId)) return 'UNKNOWN_MEMBER_ID'
    return generation === this.#generation ? 'NONE' : 'ILLEGAL_GENERATION'
  }

  remove(memberId: string): Code {
    const member = this.#members.get(memberId)
    if (!member && !this.#promised.delete(memberId)) return 'UNKNOWN_MEMBER_ID'
    this.#members.delete(memberId)
    member?.session?.cancel()
    member?.awaitingJoin?.({ code: 'UNKNOWN_MEMBER_ID', memberId })
    member?.awaitingSync?.('UNKNOWN_MEMBER_ID')
    if (member || this.state === 'PreparingRebalance') this.rebalance()
    return 'NONE'
  }

  rebalance(): void {
    const members = [...this.#members.values()]
    if (this.state !== 'PreparingRebalance') {
      this.state = 'PreparingRebalance'
      for (const member of members) this.#endSync(member, 'REBALANCE_IN_PROGRESS')
      const timeout = Math.max(0, ...members.map(({ rebalanceTimeout }) => rebalanceTimeout))
      this.#deadline = this.#process.after(timeout, () => this.#beginGeneration())
    }
    if (this.#promised.size === 0 && members.every(({ awaitingJoin }) => awaitingJoin)) this.#beginGeneration()
  }

  #needsNoRebalanceFor(memberId: string): boolean {
    return this.state === 'CompletingRebalance' || (this.state === 'Stable' && memberId !== this.#leader)
  }

  #promiseId(sessionTimeout: number): string {
    const memberId = `member-${++this.#lastId}`
    this.#promised.add(memberId)
    this.#process.after(sessionTimeout, () => this.#promised.has(memberId) && this.remove(memberId))
    return memberId
  }

  #beginGeneration(): void {
    this.#deadline?.cancel()
    for (const { memberId, awaitingJoin } of this.#members.values()) if (!awaitingJoin) this.#members.delete(memberId)
    this.#generation++
    this.state = this.#members.size > 0 ? 'CompletingRebalance' : 'Empty'
    if (!this.#members.has(this.#leader)) this.#leader = this.memberIds[0] ?? ''
    for (const member of this.#members.values()) {
      member.awaitingJoin?.(this.#joined(member.memberId))
      member.awaitingJoin = undefined
      this.#renewSession(member)
    }
  }

  #joined(memberId: string): Joined {
    const members = memberId === this.#leader ? [...this.#members.values()] : []
    return {
      code: 'NONE',
      memberId,
      generationId: this.#generation,
      leader: this.#leader,
      members: members.map((member) => ({ memberId: member.memberId, metadata: member.metadata })),
    }
  }

  #endSync(member: Member, code: Code): void {
    if (!member.awaitingSync) return
    member.awaitingSync(code, code === 'NONE' ? member.assignment : undefined)
    member.awaitingSync = undefined
    this.#renewSession(member)
  }

  #renewSession(member: Member): void {
    member.session?.cancel()
    member.session = this.#process.after(member.sessionTimeout, () => {
      if (!member.awaitingJoin && !member.awaitingSync) this.remove(member.memberId)
    })
  }
}
