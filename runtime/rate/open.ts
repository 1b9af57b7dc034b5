import type { Pacer } from '../executor/pacer.ts'

/** Nothing, for a job whose rate has no limit. */
export const openPacer: (job: import('../../api/job.ts').Job) => Pacer | undefined = () => undefined
