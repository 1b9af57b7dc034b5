import { gunzipSync, gzipSync, zstdCompressSync, zstdDecompressSync } from 'node:zlib'
import { compressionsAlgorithms } from '@platformatic/kafka'
import type { KafkaSinkSpec } from '../../api/sink.ts'
import { ReportedError, messageOf } from '../support/errors.ts'
import { inMiB, MAX_EXPANDED_BYTES } from './limits.ts'
import { lz4Size, snappySize } from './expanded-size.ts'
import { malformed } from './varint.ts'

export type Compression = KafkaSinkSpec['compression']

interface Codec {
  name: Compression
  compress(data: Buffer): Buffer
  decompress(data: Buffer): Buffer
}

const { snappy, lz4 } = compressionsAlgorithms
const bounded = { maxOutputLength: MAX_EXPANDED_BYTES, chunkSize: 64 * 1024 }

/** In the order of their numbers in a batch's attributes. */
const CODECS: Codec[] = [
  { name: 'None', compress: (data) => data, decompress: (data) => data },
  { name: 'Gzip', compress: (data) => gzipSync(data), decompress: (data) => gunzipSync(data, bounded) },
  {
    name: 'Snappy',
    compress: (data) => snappy.compressSync(data),
    decompress: (data) => snappy.decompressSync(within(snappySize(data), data)),
  },
  {
    name: 'Lz4',
    compress: (data) => lz4.compressSync(data),
    decompress: (data) => lz4.decompressSync(within(lz4Size(data, MAX_EXPANDED_BYTES), data)),
  },
  { name: 'Zstd', compress: (data) => zstdCompressSync(data), decompress: (data) => zstdDecompressSync(data, bounded) },
]

const tooLarge = (): ReportedError =>
  new ReportedError(
    'LimitExceeded',
    `the record batch passes the limit of ${inMiB(MAX_EXPANDED_BYTES)} when decompressed`,
  )

function within(size: number, data: Buffer): Buffer {
  if (size > MAX_EXPANDED_BYTES) throw tooLarge()
  return data
}

export const codecNumber = (name: Compression): number => CODECS.findIndex((codec) => codec.name === name)

function codecAt(number: number): Codec {
  const codec = CODECS[number]
  if (!codec) throw malformed(`compression ${number} is unknown`)
  return codec
}

export const compress = (number: number, data: Buffer): Buffer => codecAt(number).compress(data)

export function decompress(number: number, data: Buffer): Buffer {
  const codec = codecAt(number)
  try {
    return codec.decompress(data)
  } catch (error) {
    if (error instanceof ReportedError) throw error
    if ((error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE') throw tooLarge()
    throw malformed(`it is not valid ${codec.name} (${messageOf(error)})`)
  }
}
