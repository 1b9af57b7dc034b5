import { FileError } from '../../files/file-system.ts'
import { ReportedError } from '../../support/errors.ts'
import type { FoundFile } from './glob.ts'
import { isSameVersion } from './progress.ts'
import { partitionOfFile } from './progress-topic.ts'

/** A file that has been seen unchanged for so long is taken to be whole. */
const SETTLED_AFTER = 5000
/** A file is also taken to be whole if its modification time is this old. That time is from another machine's clock. */
const SETTLED_AGE = 60_000

export interface ListedFile extends FoundFile {
  /** False while its writer may be in the middle of a line. */
  settled: boolean
}

/** The files that were there at one time, by partition. */
export type Listing = Map<number, ListedFile[]>

export const unavailable = (location: string, { message, denied }: FileError): ReportedError =>
  new ReportedError(denied ? 'NotAuthorized' : 'SourceUnavailable', `Cannot read ${location} (${message}).`)

/** Lists the source's files once for all partitions. */
export class Scanner {
  readonly #find: () => Promise<FoundFile[]>
  readonly #location: string
  readonly #bounded: boolean
  #seen = new Map<string, { file: FoundFile; since: number }>()

  constructor(find: () => Promise<FoundFile[]>, location: string, bounded: boolean) {
    this.#find = find
    this.#location = location
    this.#bounded = bounded
  }

  async scan(): Promise<Listing> {
    const found = await this.#find().catch((error: unknown) => {
      throw error instanceof FileError ? unavailable(this.#location, error) : error
    })
    const [now, before] = [performance.now(), this.#seen]
    this.#seen = new Map()
    const listed = found.map((file) => {
      const known = before.get(file.path)
      const since = known && isSameVersion(known.file, file) ? known.since : now
      this.#seen.set(file.path, { file, since })
      const settled = this.#bounded || now - since >= SETTLED_AFTER || Date.now() - file.modified >= SETTLED_AGE
      return { ...file, settled }
    })
    return Map.groupBy(listed, ({ path }) => partitionOfFile(path))
  }
}
