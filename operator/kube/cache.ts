import { keyOf, type KubeObject } from './objects.ts'
import type { Listener } from './watch.ts'

export interface CacheOptions<T> {
  /** Copies the fields that are worth their memory. */
  trim: (object: T, known: T | undefined) => T
  /** The key under which `indexed` finds an object. */
  indexOf: (object: T) => string | undefined
  onChange: (before: T | undefined, after: T | undefined) => void
}

/** How long a deletion is remembered: longer than any request that was sent before it can take. */
const TOMBSTONE_MS = 60_000

const versionOf = (object: KubeObject) => BigInt(object.metadata.resourceVersion)

/** The newest known state of each object of one kind, from watches and from the answers to the operator's writes. */
export class Cache<T extends KubeObject> {
  readonly #objects = new Map<string, T>()
  readonly #index = new Map<string, Set<string>>()
  readonly #tombstones = new Map<string, bigint>()
  readonly #options: CacheOptions<T>

  constructor(options: CacheOptions<T>) {
    this.#options = options
  }

  get(key: string): T | undefined {
    return this.#objects.get(key)
  }

  all(): IterableIterator<T> {
    return this.#objects.values()
  }

  /** The objects with this index key, in the order in which they came to have it. */
  indexed(indexKey: string): T[] {
    return [...(this.#index.get(indexKey) ?? [])].flatMap((key) => this.#objects.get(key) ?? [])
  }

  /** Stores an object, unless something newer is known: a write's answer and the watch race each other. */
  put(object: T): void {
    const key = keyOf(object.metadata)
    const known = this.#objects.get(key)
    const newest = known ? versionOf(known) : this.#tombstones.get(key)
    if (newest === undefined || versionOf(object) > newest) this.#replace(key, this.#options.trim(object, known))
  }

  /** What the watch of one namespace, or of all, reports to. */
  listener(namespace?: string): Listener<T> {
    return {
      put: (object) => this.put(object),
      remove: (object) => this.#remove(keyOf(object.metadata), versionOf(object)),
      listed: (uids, resourceVersion) => {
        for (const [key, { metadata }] of this.#objects) {
          const covered = namespace === undefined || metadata.namespace === namespace
          if (covered && !uids.has(metadata.uid)) this.#remove(key, BigInt(resourceVersion))
        }
      },
    }
  }

  #remove(key: string, version: bigint): void {
    const known = this.#objects.get(key)
    if (known && versionOf(known) > version) return
    this.#tombstones.set(key, version)
    setTimeout(() => this.#tombstones.get(key) === version && this.#tombstones.delete(key), TOMBSTONE_MS).unref()
    if (known) this.#replace(key, undefined)
  }

  #replace(key: string, after: T | undefined): void {
    const before = this.#objects.get(key)
    if (after) this.#objects.set(key, after)
    else this.#objects.delete(key)
    const [from, to] = [before, after].map((object) => object && this.#options.indexOf(object))
    if (from !== undefined && from !== to) {
      this.#index.get(from)?.delete(key)
      if (this.#index.get(from)?.size === 0) this.#index.delete(from)
    }
    if (to !== undefined) this.#index.set(to, (this.#index.get(to) ?? new Set<string>()).add(key))
    this.#options.onChange(before, after)
  }
}
