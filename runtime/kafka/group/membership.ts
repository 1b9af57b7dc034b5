import { heartbeatV4, joinGroupV7, leaveGroupV4, syncGroupV5 } from '@platformatic/kafka'
import { ReportedError } from '../../support/errors.ts'
import type { Problems } from '../../support/problems.ts'
import { Wakeup, inBackground, isAbort, sleep } from '../../support/waiting.ts'
import type { Cluster } from '../cluster.ts'
import { Coordinator } from '../coordinator.ts'
import type { TopicPartition } from '../../record/partitions.ts'
import { check, errorName, hasCode } from '../wire/errors.ts'
import type { ConnectionPool } from '../wire/connection-pool.ts'
import { request } from '../wire/request.ts'
import { assign, type Subscriber } from './assignor.ts'
import { OwnedPartitions } from './owned-partitions.ts'
import { Placement, type PlacementOptions } from './placement.ts'
import * as protocol from './protocol.ts'

/** One rebalance is often followed by another, which members hear of only through a heartbeat. */
const EAGER_HEARTBEAT = 100
/** After this many heartbeats, the leader looks whether the placement still fits the brokers. */
const HEARTBEATS_BETWEEN_SURVEYS = 10

export interface GroupOptions {
  group: string
  sessionTimeout: number
  heartbeatInterval: number
  placement?: PlacementOptions
}

export interface Interest {
  /** Each with its number of partitions. */
  topics: Map<string, number>
  /** Members whose hashes differ are not let into the group together. */
  compatibilityHash: string
  transactionalId?: string
}

/** What the coordinator checks a commit against. */
export interface Generation {
  id: number
  memberId: string
  isLeader: boolean
}

export interface Assignment {
  generation: Generation
  assigned: TopicPartition[]
  /** To be committed and then released. Nobody else gets them before that. */
  revoked: TopicPartition[]
}

export interface MembershipEvents {
  /** Only the leader is told the transactional ids of all members. */
  assigned(assignment: Assignment, transactionalIds: string[]): void
  /** The group has gone on without this member, and others may own its partitions already. */
  lost(): void
}

/** Joins a consumer group and stays in it. */
export class Membership {
  readonly #cluster: Cluster
  readonly #options: GroupOptions
  readonly #problems: Problems
  readonly #events: MembershipEvents
  readonly #connections: ConnectionPool
  readonly #coordinator: Coordinator
  readonly #placement: Placement
  readonly #bell = new Wakeup()
  readonly #life = new AbortController()
  #holdings = new OwnedPartitions()
  #topics = new Map<string, number>()
  #protocol = ''
  #transactionalId: string | undefined
  #memberId = ''
  #generation = -1
  #isLeader = false
  #mustJoin = false
  #syncedAt = 0

  constructor(cluster: Cluster, options: GroupOptions, problems: Problems, events: MembershipEvents) {
    this.#cluster = cluster
    this.#options = options
    this.#problems = problems
    this.#events = events
    this.#connections = cluster.connectionPool({ clientId: 'weir-member' })
    this.#coordinator = new Coordinator(cluster, { group: options.group }, this.#connections)
    this.#placement = new Placement(cluster, options.placement ?? { strategy: 'PreferConsistent' })
  }

  /** The first call makes the member join. */
  subscribe({ topics, compatibilityHash, transactionalId }: Interest): void {
    this.#transactionalId = transactionalId
    this.#protocol = protocol.protocolName(compatibilityHash)
    this.#topics = topics
    this.#rejoin()
  }

  release(partitions: TopicPartition[]): void {
    this.#holdings.release(partitions)
    this.#rejoin()
  }

  /** Sends the next heartbeat now. */
  nudge(): void {
    this.#bell.wake()
  }

  async run(): Promise<void> {
    const { heartbeatInterval } = this.#options
    const { signal } = this.#life
    while (!this.#mustJoin && !signal.aborted) await this.#bell.wait()
    if (this.#options.placement?.strategy === 'PreferBrokers') inBackground(this.#followLeaders())
    try {
      for (;;) {
        await this.#problems.retry(signal, () => this.#step())
        const eager = performance.now() - this.#syncedAt < heartbeatInterval
        if (!this.#mustJoin) await this.#bell.wait(eager ? EAGER_HEARTBEAT : heartbeatInterval)
      }
    } catch (error) {
      if (!isAbort(error)) throw error
    }
  }

  /** Does not retry. If it fails, the session timeout removes this member later. */
  async leave(): Promise<void> {
    const { group } = this.#options
    this.#life.abort()
    this.#bell.wake()
    this.#connections.close()
    if (!this.#memberId) return
    const leaving = request(leaveGroupV4, group, [{ memberId: this.#memberId }])
    await Promise.allSettled([new Coordinator(this.#cluster, { group }).ask(leaving, () => undefined)])
  }

  async #followLeaders(): Promise<never> {
    for (;;) {
      await sleep(this.#options.heartbeatInterval * HEARTBEATS_BETWEEN_SURVEYS, this.#life.signal)
      if (this.#isLeader && (await this.#placement.isOutdated())) this.#rejoin()
    }
  }

  #rejoin(): void {
    this.#mustJoin = true
    this.#bell.wake()
  }

  async #step(): Promise<void> {
    try {
      await (this.#mustJoin ? this.#join() : this.#heartbeat())
    } catch (error) {
      // A member that the coordinator still knows has been in every generation, so its claims were always honoured.
      if (hasCode(error, 'UNKNOWN_MEMBER_ID')) this.#lose()
      else if (!hasCode(error, 'REBALANCE_IN_PROGRESS', 'ILLEGAL_GENERATION', 'MEMBER_ID_REQUIRED')) throw error
      this.#mustJoin = true
    }
  }

  #lose(): void {
    this.#memberId = ''
    this.#holdings = new OwnedPartitions()
    this.#events.lost()
  }

  #heartbeat(): Promise<void> {
    const { group, sessionTimeout } = this.#options
    // A silent coordinator has to be given up while there is still time to reach its successor.
    const wait = Math.min(0, sessionTimeout / 2 - this.#cluster.access.requestTimeout)
    return this.#coordinator.ask(
      { ...request(heartbeatV4, group, this.#generation, this.#memberId), wait },
      (response) => check(response.errorCode, { action: `stay in group ${group}`, group }),
    )
  }

  async #join(): Promise<void> {
    // Cleared first, so that a release or a new subscription during this round asks for another.
    this.#mustJoin = false
    try {
      const joined = await this.#enter()
      const members = joined.members.map(({ memberId, metadata }) => ({
        id: memberId,
        ...protocol.decodeSubscription(metadata),
      }))
      this.#isLeader = joined.leader === this.#memberId
      const assignment = await this.#sync(joined.generationId, await this.#plan(members))
      this.#generation = joined.generationId
      this.#syncedAt = performance.now()
      const generation = {
        id: joined.generationId,
        memberId: this.#memberId,
        isLeader: this.#isLeader,
      }
      const transactionalIds = members.flatMap(({ transactionalId }) => transactionalId ?? [])
      this.#events.assigned({ generation, ...this.#holdings.update(assignment) }, transactionalIds)
    } catch (error) {
      this.#mustJoin = true
      throw error
    }
  }

  /** Only the leader is told of any members. */
  async #plan(members: Subscriber[]): Promise<Map<string, TopicPartition[]>> {
    if (members.length === 0) return new Map()
    const topics = new Set(members.flatMap((member) => [...member.topics.keys()]))
    return assign(members, await this.#placement.preference([...topics]))
  }

  #enter(): Promise<joinGroupV7.JoinGroupResponse> {
    const { group, sessionTimeout, placement } = this.#options
    const metadata = protocol.encodeSubscription({
      topics: this.#topics,
      owned: this.#holdings.claimed,
      transactionalId: this.#transactionalId,
      site: placement?.site,
    })
    const protocols = [{ name: this.#protocol, metadata }]
    // No user code runs on this thread, so a live member never needs longer than a session to join again.
    const wait = sessionTimeout
    const joining = request(
      joinGroupV7,
      group,
      sessionTimeout,
      wait,
      this.#memberId,
      null,
      protocol.PROTOCOL_TYPE,
      protocols,
    )
    return this.#coordinator.ask({ ...joining, wait }, (response) => {
      const code = errorName(response.errorCode)
      if (code === 'NONE' || code === 'MEMBER_ID_REQUIRED') this.#memberId = response.memberId
      const advice = JOIN_ADVICE.get(code)
      if (advice)
        throw new ReportedError('GroupUnavailable', `Cannot join group ${group}: ${advice}`, {
          transient: code === 'INCONSISTENT_GROUP_PROTOCOL',
        })
      check(response.errorCode, { action: `join group ${group}`, group })
      return response
    })
  }

  #sync(generation: number, plan: Map<string, TopicPartition[]>): Promise<TopicPartition[]> {
    const { group, sessionTimeout } = this.#options
    const assignments = [...plan].map(([memberId, share]) => ({
      memberId,
      assignment: protocol.encodeAssignment(share),
    }))
    const syncing = request(
      syncGroupV5,
      group,
      generation,
      this.#memberId,
      null,
      protocol.PROTOCOL_TYPE,
      this.#protocol,
      assignments,
    )
    return this.#coordinator.ask({ ...syncing, wait: sessionTimeout }, (response) => {
      check(response.errorCode, { action: `join group ${group}`, group })
      return protocol.decodeAssignment(response.assignment)
    })
  }
}

const JOIN_ADVICE = new Map([
  [
    'INCONSISTENT_GROUP_PROTOCOL',
    'executors of another code version, store or reset are still in it, or another kind of consumer is. This one takes over when they have left.',
  ],
  [
    'INVALID_SESSION_TIMEOUT',
    "kafka.sessionTimeout is outside the brokers' group.min.session.timeout.ms and group.max.session.timeout.ms.",
  ],
])
