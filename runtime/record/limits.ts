const MiB = 1024 * 1024

/** One record: key, value and headers together. */
export const MAX_RECORD_BYTES: number = 16 * MiB
/** One record batch, as the broker stores it. */
export const MAX_BATCH_BYTES: number = 32 * MiB
/** One record batch after decompression, and all the output of one record. */
export const MAX_EXPANDED_BYTES: number = 64 * MiB

export const inMiB = (bytes: number): string => `${Number((bytes / MiB).toFixed(2))} MiB`
