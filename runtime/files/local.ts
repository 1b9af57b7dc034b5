import type { BigIntStats } from 'node:fs'
import { constants, link, mkdir, open, readdir, rm, stat, writeFile } from 'node:fs/promises'
import { basename, dirname, join } from 'node:path'
import { getSystemErrorMessage } from 'node:util'
import {
  FileError,
  unlessMissing,
  type Bytes,
  type FileEntry,
  type FileSystem,
  type RenameOutcome,
} from './file-system.ts'

const PIECE_BYTES = 256 * 1024
/** Few enough that a long listing leaves Node's thread pool to others now and then. */
const STATS_AT_ONCE = 64
/** On NFS, a file that another machine has just removed is stale instead of missing. */
const MISSING = ['ENOENT', 'ESTALE']
const DENIED = ['EACCES', 'EPERM', 'EROFS']

const codeOf = (error: unknown): string => (error as NodeJS.ErrnoException).code ?? ''

/** Node's own message holds the path, which can be a temporary name and so differ at each try. */
function explain(cause: unknown): unknown {
  const { code = '', errno, syscall } = cause as NodeJS.ErrnoException
  if (errno === undefined) return cause
  const advice = syscall === 'link' && ['EPERM', 'ENOTSUP'].includes(code) ? '; the volume must allow hard links' : ''
  const kind = { missing: MISSING.includes(code), denied: DENIED.includes(code) }
  return new FileError(`${code}: ${getSystemErrorMessage(errno)}${advice}`, { ...kind, cause })
}

async function explained<T>(work: () => Promise<T>): Promise<T> {
  try {
    return await work()
  } catch (error) {
    throw explain(error)
  }
}

const entryOf = (name: string, stats: BigIntStats): FileEntry => ({
  name,
  kind: stats.isFile() ? 'file' : stats.isDirectory() ? 'folder' : 'other',
  size: Number(stats.size),
  modified: Number(stats.mtimeNs / 1000n) / 1000,
  id: String(stats.ino),
})

async function sync(folder: string): Promise<void> {
  await using handle = await open(folder, 'r')
  await handle.sync()
}

async function makeFolder(folder: string): Promise<void> {
  const firstMade = await mkdir(folder, { recursive: true })
  for (let made = folder; firstMade && made.length >= firstMade.length; made = dirname(made)) await sync(dirname(made))
}

async function put(path: string, flags: string | number, bytes: Bytes): Promise<void> {
  await using file = await open(path, flags)
  await writeFile(file, bytes)
  await file.sync()
}

/** The volumes of this machine or pod. Symbolic links are followed. */
export class LocalFiles implements FileSystem {
  locationOf(path: string): string {
    return path
  }

  stat(path: string): Promise<FileEntry | undefined> {
    return unlessMissing(explained(async () => entryOf(basename(path), await stat(path, { bigint: true }))))
  }

  async list(folder: string): Promise<FileEntry[]> {
    const names = (await unlessMissing(explained(() => readdir(folder)))) ?? []
    const entries: FileEntry[] = []
    for (let from = 0; from < names.length; from += STATS_AT_ONCE) {
      const found = await Promise.all(names.slice(from, from + STATS_AT_ONCE).map((name) => this.#listed(folder, name)))
      entries.push(...found.filter((entry) => entry !== undefined))
    }
    return entries
  }

  async *read(path: string, start = 0, end = Infinity, lend = false): AsyncGenerator<Buffer> {
    try {
      await using file = await open(path, 'r')
      for (let at = start, piece: Buffer | undefined; at < end;) {
        const length = Math.min(PIECE_BYTES, end - at)
        if (!piece || !lend) piece = Buffer.allocUnsafe(length)
        const { bytesRead } = await file.read(piece, 0, length, at)
        if (bytesRead === 0) return
        at += bytesRead
        yield piece.subarray(0, bytesRead)
      }
    } catch (error) {
      throw explain(error)
    }
  }

  write(path: string, bytes: Bytes): Promise<void> {
    return explained(async () => {
      await makeFolder(dirname(path))
      await put(path, 'w', bytes)
      await sync(dirname(path))
    })
  }

  append(path: string, bytes: Bytes): Promise<void> {
    return explained(() => put(path, constants.O_WRONLY | constants.O_APPEND, bytes))
  }

  /** A link and a removal, because the system's rename would replace a file that has the name. */
  rename(from: string, to: string): Promise<RenameOutcome> {
    return explained(async () => {
      const source = await this.stat(from)
      if (!source) return 'gone'
      await makeFolder(dirname(to))
      try {
        await link(from, to)
      } catch (error) {
        if (MISSING.includes(codeOf(error)) && !(await this.stat(from))) return 'gone'
        if (codeOf(error) !== 'EEXIST') throw error
        // The same file: a try that was cut short has made the link already.
        if ((await this.stat(to))?.id !== source.id) return 'taken'
      }
      await sync(dirname(to))
      await this.remove(from)
      return 'renamed'
    })
  }

  async remove(path: string): Promise<void> {
    await unlessMissing(explained(() => rm(path, { recursive: true, force: true })))
  }

  /** A name that is not UTF-8, or a link to itself, must neither go unseen nor fail the listing. */
  async #listed(folder: string, name: string): Promise<FileEntry | undefined> {
    try {
      return entryOf(name, await stat(join(folder, name), { bigint: true }))
    } catch (error) {
      const missing = MISSING.includes(codeOf(error))
      if (missing && !name.includes('\uFFFD')) return undefined
      if (missing || codeOf(error) === 'ELOOP') return { name, kind: 'other', size: 0, modified: 0, id: '' }
      throw explain(error)
    }
  }
}
