import { randomUUID } from 'node:crypto'
import * as z from 'zod'
import type { ZooKeeperStoreSpec } from '../../../api/offset-stores.ts'
import { keyOf, type TopicPartition } from '../../record/partitions.ts'
import { ReportedError } from '../../support/errors.ts'
import type { OffsetStore, StoredPosition } from '../../contracts/offset-store.ts'
import { StoreConnection } from '../../support/store-connection.ts'
import type { StoreContext } from './context.ts'
import { count, FORMAT, parseOffset, parseVersioned, pathPart, positionOf, type LastWrite } from './stored.ts'
import { Ensemble, type Nodes } from './zookeeper-client.ts'

/** With the longest names, this keeps a request below ZooKeeper's limit of 1 MiB. */
const PARTITIONS_PER_TRANSACTION = 200
const CLAIM_TRIES = 5

const note = z.object({ offset: count.optional(), checkpoint: count.optional() })
const encode = (last: LastWrite = {}): Buffer => Buffer.from(JSON.stringify({ format: FORMAT, ...last }))

interface Claim {
  node: string
  hasOffset: boolean
}

/**
 * Offsets where the old consumers kept them. Beside `offsets`, `weir` has a node for each partition that notes the
 * last write, and whose one child is the claim. A claim is a name that is never used again, not a node's version:
 * versions start again when a node is made again, and in a transaction the client takes version 0 for "any".
 */
export class ZooKeeperStore implements OffsetStore {
  readonly #connection: StoreConnection<Nodes, Claim>
  readonly #root: string

  constructor({ servers, path }: ZooKeeperStoreSpec, { group, timeout }: StoreContext) {
    this.#connection = new StoreConnection(new Ensemble(servers, timeout), timeout)
    this.#root = `${path}/${pathPart(group)}`
  }

  async claim(partitions: TopicPartition[]): Promise<void> {
    await this.#connection.call((nodes, claims) =>
      inParts(partitions, async (some) => {
        for (let tries = 0; tries < CLAIM_TRIES; tries++) if (await this.#tryClaim(nodes, claims, some)) return
        const message = `Something else keeps changing the ZooKeeper nodes below ${this.#root}/weir.`
        throw new ReportedError('StoreUnreachable', message, { transient: true })
      }),
    )
  }

  async read(partitions: TopicPartition[]): Promise<Map<string, StoredPosition>> {
    const found = await this.#connection.call((nodes) =>
      Promise.all(partitions.map((each) => this.#readOne(nodes, each))),
    )
    return new Map(found.flatMap((position) => (position ? [[keyOf(position), position]] : [])))
  }

  write(positions: Required<StoredPosition>[]): Promise<boolean> {
    return this.#connection.call(async (nodes, claims) => {
      const claimed = positions.flatMap((position) => {
        const claim = claims.get(keyOf(position))
        return claim ? [{ position, claim }] : []
      })
      if (claimed.length < positions.length) return false
      const outcomes = await inParts(claimed, async (some) => {
        const done = await nodes.transact(this.#root, (transaction) => {
          for (const { position, claim } of some) {
            const { offset, checkpoint } = position
            transaction.check(claim.node).setData(this.#pathOf('weir', position), encode({ offset, checkpoint }))
            const [path, text] = [this.#pathOf('offsets', position), Buffer.from(String(offset))]
            if (claim.hasOffset) transaction.setData(path, text)
            else transaction.create(path, text)
          }
        })
        if (done) for (const { claim } of some) claim.hasOffset = true
        return done
      })
      return outcomes.every(Boolean)
    })
  }

  close(): void {
    this.#connection.close()
  }

  /** False if another claim came between the reading and the transaction. */
  async #tryClaim(nodes: Nodes, claims: Map<string, Claim>, partitions: TopicPartition[]): Promise<boolean> {
    const topics = [...new Set(partitions.map(({ topic }) => topic))]
    const parents = topics.flatMap((topic) => [this.#parentOf('offsets', topic), this.#parentOf('weir', topic)])
    await Promise.all(parents.map((path) => nodes.ensure(path)))
    const found = await Promise.all(
      partitions.map(async (partition) => {
        const path = this.#pathOf('weir', partition)
        const [last, others] = await Promise.all([this.#lastWrite(nodes, partition), nodes.children(path)])
        return { partition, path, last, others, node: `${path}/${randomUUID()}` }
      }),
    )
    const done = await nodes.transact(this.#root, (transaction) => {
      for (const { path, last, others, node } of found) {
        // Of two rivals, the second must fail: on removing the same claim, or else on making the same node.
        for (const other of others ?? []) transaction.remove(`${path}/${other}`)
        if (others?.length === 0) transaction.remove(path)
        if (!others?.length) transaction.create(path, encode(last))
        transaction.create(node)
      }
    })
    if (!done) return false
    // Only now, because until the claim the owner before could still make the node.
    await Promise.all(
      found.map(async ({ partition, node }) => {
        const hasOffset = (await nodes.text(this.#pathOf('offsets', partition))) !== undefined
        claims.set(keyOf(partition), { node, hasOffset })
      }),
    )
    return true
  }

  async #readOne(nodes: Nodes, partition: TopicPartition): Promise<StoredPosition | undefined> {
    const path = this.#pathOf('offsets', partition)
    // Requests are answered in order. With a read on each side of the note, a write between two is not taken for an edit.
    const [before, last, after] = await Promise.all([
      nodes.text(path),
      this.#lastWrite(nodes, partition),
      nodes.text(path),
    ])
    if (after === undefined) return undefined
    const text = before === String(last?.offset) ? before : after
    return positionOf(partition, parseOffset(`ZooKeeper node ${path}`, text), last)
  }

  async #lastWrite(nodes: Nodes, partition: TopicPartition): Promise<LastWrite | undefined> {
    const path = this.#pathOf('weir', partition)
    const text = await nodes.text(path)
    return text === undefined ? undefined : parseVersioned(`ZooKeeper node ${path}`, text, note)
  }

  #parentOf(tree: 'offsets' | 'weir', topic: string): string {
    return `${this.#root}/${tree}/${pathPart(topic)}`
  }

  #pathOf(tree: 'offsets' | 'weir', { topic, partition }: TopicPartition): string {
    return `${this.#parentOf(tree, topic)}/${partition}`
  }
}

function inParts<Item, T>(items: Item[], work: (some: Item[]) => Promise<T>): Promise<T[]> {
  const parts = Map.groupBy(items, (_, index) => Math.floor(index / PARTITIONS_PER_TRANSACTION))
  return Promise.all([...parts.values()].map(work))
}
