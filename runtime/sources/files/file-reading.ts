import { crc32c } from '@node-rs/crc32'
import type { FileSystem } from '../../files/file-system.ts'
import { blocksOf, FILE_START, type Block } from '../../files/text/blocks.ts'
import { HEAD_BYTES } from '../../files/text/charset.ts'
import { contentOf, isGzip } from '../../files/text/content.ts'
import { isSameVersion, unread, versionOf, type FileProgress } from './progress.ts'
import type { ListedFile } from './scanner.ts'

/** Past this size, a file that has only grown is not read from its start again to prove that. */
const CHECKED_WHOLE_UP_TO = 64 * 1024 * 1024

export interface ReadingOptions {
  files: Pick<FileSystem, 'read'>
  encoding: string
  /** Gets the end of a sentence that begins with the file's name. */
  warn(what: string): void
}

/** The progress that a file has made, and the lines that made it: those of `block` from the index `first` on. */
export interface ReadResult {
  progress: FileProgress
  lines?: { block: Block; first: number }
}

/** Reads what is new in a file since `before`. Throws BadText or FileError. */
export async function* readNewLines(
  file: ListedFile,
  before: FileProgress | undefined,
  options: ReadingOptions,
): AsyncGenerator<ReadResult> {
  const { files, encoding } = options
  let progress = await resume(file, before, options)
  const { from } = progress
  const head = from.bytes > 0 ? await headOf(file, options) : undefined
  const content = contentOf(files, file.path, file.size, from.bytes)
  for await (const block of blocksOf(content, from, { encoding, field: 'source.files.encoding', head })) {
    if (block.unfinished && !file.settled) return
    let first = progress.line - block.from.lines
    if (first === 1 && block.bounds[1] !== (progress.unfinished ?? block.bounds[1])) {
      options.warn(`had no line end at line ${progress.line}, which has grown since. The whole line is read again.`)
      first = 0
    }
    if (block.from.lines + first >= block.to.lines) continue
    const unfinished = block.unfinished ? block.text.length : undefined
    progress = { ...progress, line: block.to.lines, from: block.from, to: block.to, unfinished }
    yield { progress, lines: { block, first } }
  }
  yield { progress: { ...progress, finished: true } }
}

async function resume(
  file: ListedFile,
  before: FileProgress | undefined,
  options: ReadingOptions,
): Promise<FileProgress> {
  if (!before) return unread(file)
  if (isSameVersion(file, before) || (await beginsAsBefore(file, before, options))) {
    return { ...before, ...versionOf(file), finished: false, missing: undefined }
  }
  options.warn(`has been replaced or edited since ${before.line} lines of it were read. It is read from its start.`)
  return unread(file)
}

async function beginsAsBefore(file: ListedFile, before: FileProgress, { files }: ReadingOptions): Promise<boolean> {
  const { to } = before
  const onlyGrown = file.id === before.id && file.size > before.size && !isGzip(file.path)
  let { bytes, checksum } = onlyGrown && to.bytes > CHECKED_WHOLE_UP_TO ? before.from : FILE_START
  for await (const piece of contentOf(files, file.path, file.size, bytes)) {
    const part = piece.subarray(0, to.bytes - bytes)
    checksum = crc32c(part, checksum)
    bytes += part.length
    if (bytes === to.bytes) break
  }
  return bytes === to.bytes && checksum === to.checksum
}

async function headOf({ path, size }: ListedFile, { files }: ReadingOptions): Promise<Buffer> {
  let head = Buffer.alloc(0)
  for await (const piece of contentOf(files, path, isGzip(path) ? size : Math.min(size, HEAD_BYTES))) {
    head = Buffer.concat([head, piece.subarray(0, HEAD_BYTES)])
    if (head.length >= HEAD_BYTES) break
  }
  return head
}
