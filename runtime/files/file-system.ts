export interface FileEntry {
  name: string
  /** `other` is a socket, a device, or a name that cannot be opened. */
  kind: 'file' | 'folder' | 'other'
  size: number
  /** Milliseconds since the epoch. */
  modified: number
  /** Stays the same while the file is renamed or written to. */
  id: string
}

/** In one piece or several. */
export type Bytes = Uint8Array | Uint8Array[]

/** `taken`: the new name belongs to another file. `gone`: there is no file under the old name. */
export type RenameOutcome = 'renamed' | 'taken' | 'gone'

/**
 * A volume or an HDFS. Paths are absolute. Calls do not retry, and fail with a FileError. What a call has written
 * or renamed survives a power cut.
 */
export interface FileSystem {
  /** The path as a user would write it, for messages. */
  locationOf(path: string): string
  stat(path: string): Promise<FileEntry | undefined>
  /** In no particular order. Empty if there is no such folder. */
  list(folder: string): Promise<FileEntry[]>
  /**
   * The bytes from `start`, which is 0 or lies inside the file, up to `end`. With `lend`, each piece may be overwritten
   * by the next, which spares the garbage collector.
   */
  read(path: string, start?: number, end?: number, lend?: boolean): AsyncIterable<Buffer>
  /**
   * Makes the file and its folders, or replaces it. Readers can see a part of it: write a temporary file, and rename
   * that.
   */
  write(path: string, bytes: Bytes): Promise<void>
  /** After a failure, any part of the bytes may have been added. */
  append(path: string, bytes: Bytes): Promise<void>
  /** Gives a file a new name in one step, and makes its folders. It never replaces a file, and is safe to repeat. */
  rename(from: string, to: string): Promise<RenameOutcome>
  /** Removes a file, or a folder with all that is in it. Does nothing if there is none. */
  remove(path: string): Promise<void>
}

/** Its message is a few words that stay the same from one try to the next, to go in brackets in a longer one. */
export class FileError extends Error {
  /** Whether the file does not exist. */
  readonly missing: boolean
  /** Whether permissions forbid it, which takes a person to mend. */
  readonly denied: boolean

  constructor(message: string, options: { missing?: boolean; denied?: boolean; cause?: unknown } = {}) {
    super(message, { cause: options.cause })
    this.missing = options.missing ?? false
    this.denied = options.denied ?? false
  }
}

export async function unlessMissing<T>(attempt: Promise<T>): Promise<T | undefined> {
  try {
    return await attempt
  } catch (error) {
    if (error instanceof FileError && error.missing) return undefined
    throw error
  }
}

/** For small files. Gives nothing if there is no such file. */
export async function readWhole(files: FileSystem, path: string): Promise<Buffer | undefined> {
  const pieces = await unlessMissing(Array.fromAsync(files.read(path)))
  return pieces && Buffer.concat(pieces)
}
