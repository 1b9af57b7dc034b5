import { Cluster } from '../../kafka/cluster.ts'
import { Membership } from '../../kafka/group/membership.ts'
import type { Transport } from '../../kafka/wire/transport.ts'
import { Problems } from '../../support/problems.ts'
import { inBackground } from '../../support/waiting.ts'
import { Fencer } from './fencer.ts'
import type { FromThread, ThreadSetup, ToGroupMember } from './messages.ts'

/** Keeps the executor in its consumer group, and exchanges messages about that with the main thread. */
export class GroupMember {
  readonly #membership: Membership
  readonly #tell: (message: FromThread) => void
  #losses = 0

  constructor({ access, group }: ThreadSetup['kafka'], transport: Transport, tell: (message: FromThread) => void) {
    const cluster = new Cluster(access, transport)
    const problems: Problems = new Problems(() => tell({ type: 'problems', problems: problems.list() }))
    const fencer = new Fencer(cluster, group, problems)
    this.#tell = tell
    this.#membership = new Membership(cluster, group, problems, {
      assigned: (assignment, transactionalIds) => {
        tell({ type: 'assigned', assignment })
        fencer.resign()
        if (assignment.generation.isLeader) fencer.lead(transactionalIds)
      },
      lost: () => {
        this.#losses++
        fencer.resign()
        tell({ type: 'lost' })
      },
    })
    inBackground(this.#membership.run())
  }

  receive(message: ToGroupMember): void {
    switch (message.type) {
      case 'subscribe':
        this.#membership.subscribe(message.interest)
        break
      case 'release':
        if (message.losses === this.#losses) this.#membership.release(message.partitions)
        break
      case 'nudge':
        this.#membership.nudge()
        break
      case 'leave':
        void this.leave().then(() => this.#tell({ type: 'left' }))
    }
  }

  leave(): Promise<void> {
    return this.#membership.leave()
  }
}
