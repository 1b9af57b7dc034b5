import type { Problem, ProblemReason } from '../../api/executor.ts'
import type { StandingProblem } from '../support/problems.ts'

/** These take a person to mend, so a bounded run has nothing to wait for. */
const NEEDS_A_PERSON: ProblemReason[] = [
  'TopicMissing',
  'SecretInvalid',
  'AuthenticationFailed',
  'CertificateUntrusted',
  'TlsFailed',
  'NotAuthorized',
  'StoreCorrupt',
  'SinkRefused',
  'FileInvalid',
  'FormatTooNew',
  'CheckpointInvalid',
  'NoOffsets',
  'ResetRefused',
  'DataLost',
]
/** Long enough for a topic or an ACL that was made just before the run to reach every broker. */
const GRACE = 2000

/**
 * The problem that a bounded run gives up on, if any. `timeout` is how long it waits for one that can end by itself, in
 * milliseconds. A continuous job waits for everything.
 */
export function fatalProblem(standing: StandingProblem[], timeout: number, inPod: boolean): Problem | undefined {
  const limitFor = ({ reason }: Problem): number => {
    if (NEEDS_A_PERSON.includes(reason)) return GRACE
    // Nobody waits at a terminal for a pod, and a new pod would only find the same brokers away.
    return inPod && reason === 'BrokersUnreachable' ? Infinity : timeout
  }
  return standing.find(({ problem, age }) => age >= limitFor(problem))?.problem
}
