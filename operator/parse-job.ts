import { API_VERSION, KIND, parseJob, type ParsedJob } from '../api/job.ts'
import type { StreamingJob } from './kube/objects.ts'

const MAX_PATTERN_SIZE = 4000

/** No less than the length of a pattern with its counted repeats written out, which is what RE2 compiles and runs. */
export function patternSize(pattern: string): number {
  let [length, copies] = [pattern.length, 1]
  for (const [, group, least, most] of pattern.matchAll(/(\)|\\E)?\{([0-9]+)(?:,([0-9]*))?\}/g)) {
    const count = Math.max(Number(least), Number(most ?? 0), 1)
    if (group) copies *= count
    else length += count
  }
  return length * copies
}

/** As `parseJob`, but first refuses a pattern that would take seconds to compile: one thread serves every job. */
export function parseStoredJob({ metadata: { name, namespace }, spec }: StreamingJob): ParsedJob {
  if (patternSize(spec.source?.topicPattern ?? '') > MAX_PATTERN_SIZE) {
    return { valid: false, faults: ['spec.source.topicPattern: its counts in braces make it too large; use * or +'] }
  }
  return parseJob({ apiVersion: API_VERSION, kind: KIND, metadata: { name, namespace }, spec })
}
