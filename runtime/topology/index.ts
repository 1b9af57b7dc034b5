// What `import … from 'weir'` gives.
import type { BuildStream, JobDefinition } from '../contracts/job-api.ts'

export type * from '../contracts/job-api.ts'

/** Defines a job. The stream that `build` returns goes to `spec.sink`. Export the result as the module's default. */
export function defineJob<T>(build: BuildStream<T>): JobDefinition<T> {
  return { weirJob: build }
}
