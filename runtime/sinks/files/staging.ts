import { createHash, randomUUID } from 'node:crypto'
import { basename, dirname, join } from 'node:path'
import type { FilesSinkSpec } from '../../../api/files-sink.ts'
import { FileError, type FileSystem } from '../../files/file-system.ts'
import type { Located } from '../../files/open.ts'
import { ReportedError } from '../../support/errors.ts'
import { numbered, partName } from './names.ts'
import type { PendingFolder } from './handle.ts'
import { severalAtOnce } from './several.ts'

const INCOMPLETE_MARKER = /^unsealed-(\d+)-/
const NOTHING = Buffer.alloc(0)

export const shortHash = (...parts: (string | number)[]): string =>
  createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 12)

/** The times of the batch folders that these entries of the staging folder say are waiting for _SUCCESS. */
export const incompleteTimes = (names: string[]): number[] =>
  [...new Set(names.flatMap((name) => INCOMPLETE_MARKER.exec(name)?.[1] ?? []).map(Number))].sort((a, b) => a - b)

/**
 * The hidden folder beside the output, in which files are written and from which they are renamed. Its methods do not
 * retry. Each can be repeated, or be run by two executors at once.
 */
export class Staging {
  readonly files: FileSystem
  /** Differs for any two staging folders. */
  readonly id: string
  readonly #location: string
  readonly #base: string
  readonly #folder: string
  readonly #stem: string
  readonly #suffix: string

  constructor({ suffix, fileName }: FilesSinkSpec, { files, path }: Located, group: string) {
    this.files = files
    this.#location = files.locationOf(path)
    this.#base = fileName === undefined ? dirname(path) : path
    this.#stem = basename(path)
    this.#suffix = suffix === undefined ? '' : `.${suffix}`
    this.#folder = join(this.#base, `.weir-staging-${shortHash(group, this.#stem)}`)
    this.id = shortHash(files.locationOf(this.#folder))
  }

  faultOf({ message, denied }: FileError): ReportedError {
    return new ReportedError(
      denied ? 'NotAuthorized' : 'SinkUnavailable',
      `Cannot write to ${this.#location} (${message}).`,
    )
  }

  /** Runs some of the methods below, and turns their failure into a ReportedError. */
  async attempt<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work()
    } catch (error) {
      throw error instanceof FileError ? this.faultOf(error) : error
    }
  }

  pathOf(name: string): string {
    return join(this.#folder, name)
  }

  batchFolder(time: number): string {
    return `${this.#stem}-${time}${this.#suffix}`
  }

  async list(): Promise<string[]> {
    return (await this.files.list(this.#folder)).map(({ name }) => name)
  }

  remove(names: string[]): Promise<void> {
    return severalAtOnce(names, (name) => this.files.remove(this.pathOf(name)))
  }

  /** Fails unless so many bytes can be written. */
  async probe(bytes: number): Promise<void> {
    const name = `probe-${randomUUID()}`
    try {
      await this.files.write(this.pathOf(name), Buffer.alloc(bytes))
    } finally {
      await this.remove([name])
    }
  }

  /**
   * Writes a marker that a batch folder will need _SUCCESS, so that nobody has to search the output for such folders.
   */
  markIncomplete(time: number): Promise<void> {
    return this.files.write(this.pathOf(`unsealed-${time}-${randomUUID()}`), NOTHING)
  }

  /** Gives the files of a pending folder their final names. A name that is taken is left to the file that has it. */
  async publish({ draft, part }: PendingFolder, names?: string[]): Promise<void> {
    const folder = this.pathOf(draft)
    for (const name of names ?? (await this.#filesBelow(folder))) {
      const target = (taken: number): string =>
        join(this.#base, part ? join(part.folder, partName(part.number + taken * part.step)) : numbered(name, taken))
      for (let taken = 0; (await this.files.rename(join(folder, name), target(taken))) === 'taken';) taken++
    }
    await this.files.remove(folder)
  }

  /**
   * Writes _SUCCESS, unless the commit that was to make the folder failed. `names` are the staging folder's entries.
   */
  async markComplete(time: number, names: string[]): Promise<void> {
    const folder = join(this.#base, this.batchFolder(time))
    const success = join(folder, '_SUCCESS')
    if ((await this.files.stat(folder)) && !(await this.files.stat(success))) await this.files.write(success, NOTHING)
    await this.remove(names.filter((name) => incompleteTimes([name])[0] === time))
  }

  async #filesBelow(folder: string): Promise<string[]> {
    const names: string[] = []
    for (const { name, kind } of await this.files.list(folder)) {
      if (kind !== 'folder') names.push(name)
      else for (const below of await this.#filesBelow(join(folder, name))) names.push(join(name, below))
    }
    return names
  }
}
