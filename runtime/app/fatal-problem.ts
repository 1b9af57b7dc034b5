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
  'FileInvalid',
]
/** Long enough for a topic or an ACL that was made just before the run to reach every broker. */
const GRACE = 2000

/** The problem that a bounded run gives up on, if any. A continuous job waits for everything. */
export function outOfPatience(standing: StandingProblem[], patience: number): Problem | undefined {
  return standing.find(({ problem, age }) => age >= (NEEDS_A_PERSON.includes(problem.reason) ? GRACE : patience))
    ?.problem
}
