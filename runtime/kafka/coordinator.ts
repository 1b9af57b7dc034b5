import { findCoordinatorV4 } from '@platformatic/kafka'
import { ReportedError } from '../support/errors.ts'
import type { Cluster } from './cluster.ts'
import { BrokerError, check } from './wire/errors.ts'
import type { ConnectionPool } from './wire/connection-pool.ts'
import { request, type Request } from './wire/request.ts'
import type { Address } from './wire/socket.ts'

export type CoordinatorKey = { group: string } | { transactionalId: string }

/** The broker in charge of a group or a transactional id, looked up again whenever it may have moved. */
export class Coordinator {
  readonly #cluster: Cluster
  readonly #subject: CoordinatorKey
  readonly #connections: ConnectionPool
  #address: Address | undefined

  constructor(cluster: Cluster, subject: CoordinatorKey, connections: ConnectionPool = cluster.control) {
    this.#cluster = cluster
    this.#subject = subject
    this.#connections = connections
  }

  /** `judge` reads the answer, and throws for its error codes. */
  async ask<Response, Result>(outgoing: Request<Response>, judge: (response: Response) => Result): Promise<Result> {
    try {
      this.#address ??= await this.#find()
      return judge(await this.#connections.send(this.#address, outgoing))
    } catch (error) {
      if (!(error instanceof BrokerError) || error.code.includes('COORDINATOR')) this.#address = undefined
      throw error
    }
  }

  async #find(): Promise<Address> {
    const subject = this.#subject
    const [type, key, name] =
      'group' in subject ? [0, subject.group, `group ${subject.group}`] : [1, subject.transactionalId, 'transactions']
    const [found] = (await this.#cluster.askAny(request(findCoordinatorV4, type, [key]))).coordinators
    if (!found) throw new ReportedError('GroupUnavailable', `No broker coordinates ${name}.`, { transient: true })
    check(found.errorCode, { action: `find the coordinator of ${name}`, ...subject })
    return { host: found.host, port: found.port }
  }
}
