import { protocolErrorsCodesById } from '@platformatic/kafka'
import { ReportedError, messageOf } from '../../support/errors.ts'

const NAMES = protocolErrorsCodesById as Record<number, string | undefined>

export const errorName = (code: number): string => NAMES[code] ?? `ERROR_${code}`

/** What a request was doing, for the message if it fails. */
export interface Attempt {
  /** Completes "Cannot …". */
  action: string
  /** The ACL that it needs on a topic, if it touches one. */
  topic?: { name: string; operation: string }
  group?: string
  transactionalId?: string
}

/** An error code in a broker's answer. */
export class BrokerError extends ReportedError {
  readonly code: string

  constructor(code: string, attempt: Attempt, detail?: string | null) {
    const acl = missingAcl(code, attempt)
    if (acl) super('NotAuthorized', `Cannot ${attempt.action}: the ACL for ${acl} is missing.`)
    else if (attempt.topic && /^UNKNOWN_TOPIC_(OR_PARTITION|ID)$/.test(code)) {
      super('TopicMissing', missingTopic(attempt.topic.name).message, { transient: true })
    } else {
      const message = `Cannot ${attempt.action}: the broker answers ${code}${detail ? ` (${messageOf(detail)})` : ''}.`
      super(code.includes('COORDINATOR') ? 'GroupUnavailable' : 'BrokerError', message, { transient: true })
    }
    this.code = code
  }
}

function missingAcl(code: string, { topic, group, transactionalId }: Attempt): string | undefined {
  if (code === 'TOPIC_AUTHORIZATION_FAILED' && topic) return `${topic.operation} on topic ${topic.name}`
  if (code === 'GROUP_AUTHORIZATION_FAILED' && group) return `Read on group ${group}`
  if (code === 'TRANSACTIONAL_ID_AUTHORIZATION_FAILED' && transactionalId) {
    // The rest of the id differs for each process, so only a prefixed ACL can cover it.
    return `Write on transactional ids with the prefix "${transactionalId.replace(/[^.]*$/, '')}"`
  }
  if (code === 'CLUSTER_AUTHORIZATION_FAILED' && topic) return `${topic.operation} on topic ${topic.name}`
  return undefined
}

export const missingTopic = (name: string): ReportedError =>
  new ReportedError('TopicMissing', `Topic ${name} does not exist. Create it, or correct its name.`)

export function check(code: number, attempt: Attempt, detail?: string | null): void {
  if (code !== 0) throw new BrokerError(errorName(code), attempt, detail)
}

export const hasCode = (error: unknown, ...codes: string[]): error is BrokerError =>
  error instanceof BrokerError && codes.includes(error.code)

/** For a `catch` that deals only with a ReportedError. Anything else is thrown again. */
export function asFault(error: unknown): ReportedError {
  if (error instanceof ReportedError) return error
  throw error
}
