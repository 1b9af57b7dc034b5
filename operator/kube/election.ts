import type { Logger } from 'pino'
import { hasCode, type Call, type KubeClient } from './client.ts'
import { LEASES, pathOf, type Named } from './objects.ts'
import { pause } from './timing.ts'

interface Lease {
  metadata: Named & { resourceVersion?: string }
  spec: {
    holderIdentity?: string
    leaseDurationSeconds?: number
    acquireTime?: string
    renewTime?: string
    leaseTransitions?: number
  }
}

export interface ElectionOptions {
  lease: Named
  identity: string
  durationMs: number
}

/** A Lease's times must have six decimals. */
const microTime = () => new Date().toISOString().replace('Z', '000Z')

/** Chooses one leader among the operator's replicas. Each times the Lease on its own clock, so clocks may differ. */
export class Election {
  leading = false
  /** Whether the last attempt got an answer about the Lease. */
  reachable = false
  readonly #client: KubeClient
  readonly #options: ElectionOptions
  readonly #log: Logger
  readonly #retryMs: number
  #seen: Lease | undefined
  #seenAt = 0
  #renewedAt = 0

  constructor(client: KubeClient, options: ElectionOptions, log: Logger) {
    this.#client = client
    this.#options = options
    this.#log = log
    this.#retryMs = options.durationMs / 7.5
  }

  /** Resolves when this replica leads, or when the signal fires. */
  async acquire(signal: AbortSignal): Promise<void> {
    while (!signal.aborted && (await this.#attempt(signal)) !== 'held') await pause(this.#retryMs, signal)
  }

  /** Renews the Lease. Resolves when the signal fires, or when the lead is lost: well before another can take it. */
  async hold(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      const leftMs = Math.floor(this.#renewedAt + (this.#options.durationMs * 2) / 3 - performance.now())
      if (leftMs <= 0) break
      const deadline = AbortSignal.timeout(leftMs)
      await pause(Math.min(this.#retryMs, leftMs), signal)
      if ((await this.#attempt(deadline)) === 'taken') break
    }
    this.leading = false
  }

  /** Lets the next replica lead at once. */
  async release(): Promise<void> {
    const lease = this.#seen
    if (lease?.spec.holderIdentity !== this.#options.identity) return
    await this.#write({ ...lease, spec: { ...lease.spec, holderIdentity: '' } }).catch((error: unknown) =>
      this.#log.warn({ error: String(error) }, 'could not release the lease'),
    )
  }

  async #attempt(signal: AbortSignal): Promise<'held' | 'taken' | 'unknown'> {
    const startedAt = performance.now()
    try {
      const lease = await this.#read(signal)
      this.reachable = true
      if (this.#heldByAnother(lease)) return 'taken'
      this.#seen = await this.#write(this.#claim(lease), signal)
      this.#renewedAt = startedAt
      this.leading = true
      return 'held'
    } catch (error) {
      if (hasCode(error, 409)) return 'unknown'
      this.reachable = false
      this.#log.warn({ error: String(error) }, 'could not read or write the lease')
      return 'unknown'
    }
  }

  async #read(signal: AbortSignal): Promise<Lease> {
    const { lease: metadata } = this.#options
    const lease = await this.#send({ method: 'GET', path: pathOf(LEASES, metadata), signal }).catch(
      (error: unknown): Lease => {
        if (!hasCode(error, 404)) throw error
        // A leader may still be at work under a Lease that was deleted, so it counts as held for one more term.
        return { metadata, spec: this.#seen?.spec ?? {} }
      },
    )
    if (lease.metadata.resourceVersion !== this.#seen?.metadata.resourceVersion) this.#seenAt = performance.now()
    this.#seen = lease
    return lease
  }

  #heldByAnother({ spec }: Lease): boolean {
    if (!spec.holderIdentity || spec.holderIdentity === this.#options.identity) return false
    return performance.now() - this.#seenAt < (spec.leaseDurationSeconds ?? 0) * 1000
  }

  #claim({ metadata, spec }: Lease): Lease {
    const { identity, durationMs } = this.#options
    const takeover = { acquireTime: microTime(), leaseTransitions: (spec.leaseTransitions ?? -1) + 1 }
    const term = { holderIdentity: identity, leaseDurationSeconds: Math.ceil(durationMs / 1000) }
    return {
      metadata,
      spec: { ...spec, ...(spec.holderIdentity !== identity && takeover), ...term, renewTime: microTime() },
    }
  }

  /** The resource version makes the write conditional: of two that race, one gets 409. */
  #write(lease: Lease, signal?: AbortSignal): Promise<Lease> {
    const { namespace, resourceVersion } = lease.metadata
    const body = { apiVersion: LEASES.apiVersion, kind: 'Lease', ...lease }
    return resourceVersion
      ? this.#send({ method: 'PUT', path: pathOf(LEASES, lease.metadata), body, signal })
      : this.#send({ method: 'POST', path: pathOf(LEASES, { namespace }), body, signal })
  }

  #send(call: Call): Promise<Lease> {
    return this.#client.send({ ...call, timeoutMs: this.#options.durationMs / 3 })
  }
}
