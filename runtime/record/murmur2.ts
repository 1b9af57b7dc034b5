const SEED = 0x9747b28c
const MIX = 0x5bd1e995

/** The hash that Kafka's Java producer partitions by, taken in place from a part of a buffer. */
export function murmur2(bytes: Buffer, start: number, length: number): number {
  const end = start + length
  let hash = SEED ^ length
  let at = start
  for (; at + 4 <= end; at += 4) {
    const word =
      (bytes[at] ?? 0) | ((bytes[at + 1] ?? 0) << 8) | ((bytes[at + 2] ?? 0) << 16) | ((bytes[at + 3] ?? 0) << 24)
    const mixed = Math.imul(word, MIX)
    hash = Math.imul(hash, MIX) ^ Math.imul(mixed ^ (mixed >>> 24), MIX)
  }
  if (at < end) {
    for (let shift = 0; at < end; at++, shift += 8) hash ^= (bytes[at] ?? 0) << shift
    hash = Math.imul(hash, MIX)
  }
  hash = Math.imul(hash ^ (hash >>> 13), MIX)
  return hash ^ (hash >>> 15)
}

export const partitionFor = (bytes: Buffer, start: number, length: number, partitions: number): number =>
  (murmur2(bytes, start, length) & 0x7fffffff) % partitions
