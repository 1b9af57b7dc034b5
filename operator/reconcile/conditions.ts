import type { Condition, JobStatus, Reason } from '../../api/status.ts'

/** A condition before it is dated. */
export type Claim = Pick<Condition, 'type' | 'status' | 'reason' | 'message'>

const MAX_MESSAGE_LENGTH = 1024
const LAST_INSTANT = Date.UTC(9999, 11, 31)

export const claim = (type: string, status: Condition['status'], reason: Reason, message: string): Claim => ({
  type,
  status,
  reason,
  message,
})

export const conditionOf = (status: JobStatus | undefined, type: string): Condition | undefined =>
  status?.conditions?.find((condition) => condition.type === type)

/** An instant as Kubernetes writes it, to the second. */
export const timeText = (ms: number): string =>
  new Date(Math.min(Math.max(ms, 0), LAST_INSTANT)).toISOString().replace(/\.\d+/, '')

export const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`

/** Messages quote users' code and data, so they are cut short, and kept to one line that cannot steer a terminal. */
export function printable(message: string): string {
  const line = message.replace(/\p{Cc}+/gu, ' ').trim()
  return (line.length > MAX_MESSAGE_LENGTH ? `${line.slice(0, MAX_MESSAGE_LENGTH - 1)}…` : line).toWellFormed()
}
