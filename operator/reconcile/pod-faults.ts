import { Fault } from '../fault.ts'
import type { ContainerStatus, Pod, Termination } from '../kube/objects.ts'
import { lastErrorIn, type Report } from '../monitor/report.ts'

const IMAGE_REASONS = new Set(['ErrImagePull', 'ImagePullBackOff', 'ErrImageNeverPull', 'InvalidImageName'])
const CONTAINER_REASONS = new Set(['CreateContainerConfigError', 'CreateContainerError'])

export function exitFault({ reason, exitCode, message = '' }: Termination): Fault {
  if (reason === 'OOMKilled') {
    return new Fault('OutOfMemory', 'An executor ran out of memory. Raise pod.resources.limits.memory.')
  }
  if (reason === 'StartError') return new Fault('ContainerFailed', `An executor could not start: ${message}`)
  return lastErrorIn(message) ?? new Fault('Crashed', `An executor exited with code ${exitCode}. See its log.`)
}

function containerFault({ state = {}, lastState }: ContainerStatus, report: Report | undefined): Fault | undefined {
  const { reason = '', message = '' } = state.waiting ?? {}
  // The kubelet takes turns between several reasons and messages for one image that it cannot pull.
  if (IMAGE_REASONS.has(reason)) {
    return new Fault('ImageUnavailable', "The executors' image cannot be pulled. Check code.image and pull secrets.")
  }
  if (CONTAINER_REASONS.has(reason)) return new Fault('ContainerFailed', `An executor could not start: ${message}`)
  if (report?.fault) return report.fault
  // The last exit stays the explanation until the executor is back in its group.
  const exit = state.terminated ?? lastState?.terminated
  return exit && report?.running !== true ? exitFault(exit) : undefined
}

/** What keeps one executor from working, by Kubernetes' account or by its own. */
export function podFault(pod: Pod, report: Report | undefined): Fault | undefined {
  const unscheduled = pod.status?.conditions?.find(({ reason }) => reason === 'Unschedulable')
  if (unscheduled) return new Fault('Unschedulable', `An executor fits on no node: ${unscheduled.message ?? ''}`)
  const container = pod.status?.containerStatuses?.[0]
  return container && containerFault(container, report)
}
