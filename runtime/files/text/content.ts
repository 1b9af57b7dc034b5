import { pipeline } from 'node:stream'
import { createGunzip } from 'node:zlib'
import { FileError, type FileSystem } from '../file-system.ts'
import { BadText } from './charset.ts'

type Readable = Pick<FileSystem, 'read'>

const PIECE_BYTES = 256 * 1024

export const isGzip = (path: string): boolean => /\.gz$/i.test(path)

/**
 * What a file holds from `start` on, unpacked if its name ends in .gz. `size` is its length on disk: what is added
 * meanwhile is left for later.
 */
export async function* contentOf(files: Readable, path: string, size: number, start = 0): AsyncGenerator<Buffer, void> {
  if (!isGzip(path) || size === 0) {
    yield* stored(files, path, size, start)
    return
  }
  const unpacked = pipeline(stored(files, path, size, 0), createGunzip({ chunkSize: PIECE_BYTES }), () => undefined)
  let at = 0
  try {
    for await (const piece of unpacked as AsyncIterable<Buffer>) {
      if (at + piece.length > start) yield piece.subarray(Math.max(start - at, 0))
      at += piece.length
    }
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException
    if (!code?.startsWith('Z_')) throw error
    throw new BadText(
      code === 'Z_BUF_ERROR' ? 'its gzip data is truncated' : `its gzip data is damaged, or is not gzip (${message})`,
    )
  }
}

async function* stored(files: Readable, path: string, size: number, start: number): AsyncGenerator<Buffer, void> {
  if (start >= size) return
  let at = start
  for await (const piece of files.read(path, start, size)) {
    at += piece.length
    yield piece
  }
  // A file that was cut short meanwhile must fail, or its half line would be taken for a last line.
  if (at < size) throw new FileError('it became shorter while it was read')
}
