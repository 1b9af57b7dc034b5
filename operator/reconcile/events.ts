import type { JobStatus } from '../../api/status.ts'
import { conditionOf, counted } from './conditions.ts'

export interface Announcement {
  warning: boolean
  reason: string
  message: string
}

function readyNews(before: JobStatus | undefined, after: JobStatus, warning: boolean): Announcement[] {
  const [was, is] = [conditionOf(before, 'Ready'), conditionOf(after, 'Ready')]
  // Each run that ends has a message of its own, even if the operator never saw it under way.
  const isNews =
    is && (is.reason !== was?.reason || ((warning || is.reason === 'Completed') && is.message !== was.message))
  return isNews ? [{ warning, reason: is.reason, message: is.message }] : []
}

/** A deadline moves as the job does, so only a new cause of risk is news. Every further skip is. */
function alarm(type: string, before: JobStatus | undefined, after: JobStatus): Announcement[] {
  const [was, is] = [conditionOf(before, type), conditionOf(after, type)]
  const isNews =
    is?.status === 'True' && (is.reason !== was?.reason || (is.reason === 'Skipped' && is.message !== was.message))
  return isNews ? [{ warning: true, reason: type, message: is.message }] : []
}

function scalingNews(before: JobStatus | undefined, { autoscale }: JobStatus): Announcement[] {
  const from = before?.autoscale?.replicas
  if (!autoscale || from === undefined || from === autoscale.replicas) return []
  const message = `Scaling from ${from} to ${counted(autoscale.replicas, 'executor')}: ${autoscale.reason}.`
  return [{ warning: false, reason: 'Scaled', message }]
}

/** The events that a change of status is worth. `troubled` tells whether the reason of Ready is a fault. */
export const announcementsOf = (before: JobStatus | undefined, after: JobStatus, troubled: boolean): Announcement[] => [
  ...readyNews(before, after, troubled),
  ...alarm('RetentionAtRisk', before, after),
  ...alarm('DataLost', before, after),
  ...scalingNews(before, after),
]
