import type { IncomingMessage } from 'node:http'
import type { Logger } from 'pino'
import { ApiError, hasCode, type KubeClient } from './client.ts'
import type { KubeObject } from './objects.ts'
import { backoff, pause } from './timing.ts'

export interface Listener<T> {
  /** Called for each object of a list, and each that is added or changed. */
  put(object: T): void
  remove(object: T): void
  /** A list has ended. Whatever it did not hold, and is no newer than it, is gone. */
  listed(uids: Set<string>, resourceVersion: string): void
}

export interface WatchOptions {
  path: string
  labelSelector?: string
  /** Ask for each object's metadata alone. */
  metadataOnly?: boolean
  /** Follow changes from now on, without reading what already exists. */
  changesOnly?: boolean
  /** The server is asked to end each watch after this long, so one that lasts much longer has stalled. */
  periodMs: number
}

interface Page<T> {
  metadata: { resourceVersion: string; continue?: string }
  items: T[] | null
}

type WatchEvent<T> =
  | { type: 'ADDED' | 'MODIFIED' | 'DELETED' | 'BOOKMARK'; object: T }
  | { type: 'ERROR'; object: { code: number; message: string } }

const PAGE_SIZE = 200
const MAX_BACKOFF_MS = 15_000
/** A watch that ends sooner than this was cut, however cleanly. */
const SHORTEST_WATCH_MS = 900

/** Lists a collection and then follows it, through any failure, until it is told to stop. */
export class Watch<T extends KubeObject = KubeObject> {
  readonly path: string
  /** Whether a list has ever been read to its end. */
  synced = false
  readonly #client: KubeClient
  readonly #options: WatchOptions
  readonly #listener: Listener<T>
  readonly #firstAttempt = Promise.withResolvers<undefined>()
  #resourceVersion: string | undefined
  #heardAt = -Infinity

  constructor(client: KubeClient, options: WatchOptions, listener: Listener<T>) {
    this.path = options.path
    this.#client = client
    this.#options = options
    this.#listener = listener
  }

  /** Resolves when the first list has either ended or failed. */
  get attempted(): Promise<undefined> {
    return this.#firstAttempt.promise
  }

  /** True when the server has not shown for two periods that this view is current. */
  get stale(): boolean {
    return performance.now() - this.#heardAt > this.#options.periodMs * 2
  }

  async run(log: Logger, signal: AbortSignal): Promise<void> {
    const stopped = () => signal.aborted
    for (let failures = 0; !stopped();) {
      try {
        this.#resourceVersion ??= await this.#list(signal).finally(() => this.#firstAttempt.resolve(undefined))
        await this.#follow(signal)
        failures = 0
      } catch (error) {
        if (stopped()) return
        // 410: the server has forgotten that version. 504: it has not reached it, as after a restore.
        if (hasCode(error, 410, 504)) this.#resourceVersion = undefined
        log.warn({ path: this.path, error: String(error) }, 'watch failed')
        const asked = error instanceof ApiError ? error.retryAfterMs : 0
        await pause(Math.max(backoff(++failures, MAX_BACKOFF_MS), asked), signal)
      }
    }
  }

  async #list(signal: AbortSignal): Promise<string> {
    const { path, labelSelector, changesOnly } = this.#options
    const accept = this.#accept('PartialObjectMetadataList')
    const uids = new Set<string>()
    let page: Page<T> | undefined
    do {
      const query = { labelSelector, limit: String(changesOnly ? 1 : PAGE_SIZE), continue: page?.metadata.continue }
      page = await this.#client.send<Page<T>>({ method: 'GET', path, query, accept, signal })
      for (const object of page.items ?? []) {
        uids.add(object.metadata.uid)
        this.#listener.put(object)
      }
    } while (page.metadata.continue && !changesOnly)
    this.#listener.listed(uids, page.metadata.resourceVersion)
    this.synced = true
    this.#heardAt = performance.now()
    return page.metadata.resourceVersion
  }

  async #follow(signal: AbortSignal): Promise<void> {
    const { path, labelSelector, periodMs } = this.#options
    const query = {
      labelSelector,
      watch: 'true',
      allowWatchBookmarks: 'true',
      resourceVersion: this.#resourceVersion,
      timeoutSeconds: String(Math.ceil(periodMs / 1000)),
    }
    const accept = this.#accept('PartialObjectMetadata')
    const startedAt = performance.now()
    const response = await this.#client.open({ method: 'GET', path, query, accept, signal, timeoutMs: periodMs * 1.5 })
    for await (const line of linesOf(response)) this.#receive(JSON.parse(line) as WatchEvent<T>)
    if (performance.now() - startedAt < SHORTEST_WATCH_MS) throw new Error('the watch ended at once')
    this.#heardAt = performance.now()
  }

  #receive(event: WatchEvent<T>): void {
    if (event.type === 'ERROR') throw new ApiError(event.object.code, event.object.message)
    if (event.type === 'DELETED') this.#listener.remove(event.object)
    else if (event.type !== 'BOOKMARK') this.#listener.put(event.object)
    this.#resourceVersion = event.object.metadata.resourceVersion
    this.#heardAt = performance.now()
  }

  #accept(kind: string): string | undefined {
    return this.#options.metadataOnly ? `application/json;as=${kind};g=meta.k8s.io;v=v1` : undefined
  }
}

// Not readline, which also breaks lines at characters that a JSON string may hold.
async function* linesOf(response: IncomingMessage): AsyncGenerator<string> {
  let rest = ''
  for await (const chunk of response.setEncoding('utf8') as AsyncIterable<string>) {
    const lines = (rest + chunk).split('\n')
    rest = lines.pop() ?? ''
    yield* lines
  }
}
