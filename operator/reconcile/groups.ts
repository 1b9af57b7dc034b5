import { groupOf, type Job } from '../../api/job.ts'
import { canonicalAddress } from '../addresses.ts'
import { Fault } from '../fault.ts'
import { keyOf } from '../kube/objects.ts'
import { digest } from '../resources/identity.ts'

export interface Claimant {
  job: Job
  createdAt: string
  /** The claim on its Deployment, if it has one. */
  admittedTo: string | undefined
}

const brokersOf = ({ metadata, spec }: Job) =>
  spec.kafka.brokers.map((address) => canonicalAddress(address, metadata.namespace)).sort()

export const claimOf = (job: Job): string => digest([groupOf(job), brokersOf(job)])

/**
 * Why a job may not use its consumer group, if another has it on the same brokers. One that is running keeps it, so
 * that no edit to an older job can push it out. Then the older wins, and then the first in `claimants`.
 */
export function groupConflict(job: Job, claimants: Claimant[]): Fault | undefined {
  const admitted = (claimant: Claimant) => Number(claimant.admittedTo === claimOf(claimant.job))
  const brokers = new Set(brokersOf(job))
  const holder = claimants
    .filter((claimant) => brokersOf(claimant.job).some((address) => brokers.has(address)))
    .sort((a, b) => admitted(b) - admitted(a) || a.createdAt.localeCompare(b.createdAt))[0]?.job.metadata
  if (!holder || keyOf(holder) === keyOf(job.metadata)) return undefined
  const other = holder.namespace === job.metadata.namespace ? `Job ${holder.name}` : 'A job in another namespace'
  const remedy = 'Delete that job, or make this one again with another kafka.group.'
  return new Fault('GroupTaken', `${other} already uses group ${groupOf(job)} on the same brokers. ${remedy}`)
}
