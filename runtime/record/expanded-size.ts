// The snappy and lz4 decoders take no limit, so the size of their result is worked out before they run.

const XERIAL_MAGIC = Buffer.from('\x82SNAPPY\0', 'latin1')

/** Java frames snappy blocks in the xerial format; librdkafka writes one bare block. */
export function snappySize(data: Buffer): number {
  if (!data.subarray(0, 8).equals(XERIAL_MAGIC)) return snappyBlockSize(data, 0)
  let total = 0
  for (let at = 16; at < data.length; at += 4 + data.readUInt32BE(at)) total += snappyBlockSize(data, at + 4)
  return total
}

function snappyBlockSize(data: Buffer, start: number): number {
  let size = 0
  for (let at = start, scale = 1; at < start + 5; at++, scale *= 128) {
    const byte = data.readUInt8(at)
    size += (byte & 127) * scale
    if (byte < 128) break
  }
  return size
}

/** Exact if it is above `limit`; otherwise it may be an upper bound, which is cheaper to find. */
export function lz4Size(data: Buffer, limit: number): number {
  const blockCapacity = 4 ** (((data.readUInt8(5) >> 4) & 7) + 4)
  const blocks = lz4Blocks(data)
  if (blocks.length * blockCapacity <= limit) return blocks.length * blockCapacity
  return blocks.reduce((total, { bytes, stored }) => total + (stored ? bytes.length : lz4BlockSize(bytes)), 0)
}

function lz4Blocks(data: Buffer): { bytes: Buffer; stored: boolean }[] {
  const flags = data.readUInt8(4)
  const checksumSize = flags & 0x10 ? 4 : 0
  const blocks = []
  for (let at = 7 + (flags & 0x08 ? 8 : 0) + (flags & 0x01 ? 4 : 0); ;) {
    const header = data.readUInt32LE(at)
    if (header === 0) return blocks
    const end = at + 4 + (header & 0x7fffffff)
    blocks.push({ bytes: data.subarray(at + 4, end), stored: header >= 0x80000000 })
    at = end + checksumSize
  }
}

function lz4BlockSize(block: Buffer): number {
  let at = 0
  const length = (nibble: number): number => {
    let total = nibble
    for (let more = nibble === 15; more; at++) {
      total += block.readUInt8(at)
      more = block[at] === 255
    }
    return total
  }
  let size = 0
  while (at < block.length) {
    const token = block.readUInt8(at++)
    const literals = length(token >> 4)
    size += literals
    at += literals + 2
    if (at <= block.length) size += length(token & 15) + 4
  }
  return size
}
