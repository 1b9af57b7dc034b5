import type { Setting } from '../executor/surroundings.ts'

export interface LookupSetting extends Setting {
  /** The ConfigMaps in the file given to `weir run`. In a pod they are mounted instead. */
  configMaps: Map<string, Map<string, string>> | undefined
}

/** What `spec.lookups` gives to the job's code. */
export interface Lookups {
  /** Becomes part of the code's `job`. */
  readonly context: object
  /** True while a lookup waits for its server. That time does not count towards `batch.timeout`. */
  readonly waiting: boolean
  /** Resolves once the first record may be processed, and keeps tables fresh until the signal aborts. */
  open(signal: AbortSignal): Promise<void>
}

/** Called before the code loads. It connects to nothing yet. */
export const openLookups: (setting: LookupSetting) => Promise<Lookups> = () =>
  Promise.resolve({ context: {}, waiting: false, open: () => Promise.resolve() })
