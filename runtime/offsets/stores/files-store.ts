import { createHash, randomUUID } from 'node:crypto'
import { join } from 'node:path/posix'
import * as z from 'zod'
import type { FilesStoreSpec } from '../../../api/offset-stores.ts'
import { locate, type Located } from '../../files/open.ts'
import { keyOf, type TopicPartition } from '../../record/partitions.ts'
import { sleep } from '../../support/waiting.ts'
import type { OffsetStore, StoredPosition } from '../../contracts/offset-store.ts'
import { unreachable, withDeadline } from '../../support/deadline.ts'
import type { StoreContext } from './context.ts'
import { Revisions, type Revision } from './revisions.ts'
import { corrupt, count, FORMAT, parseVersioned, pathPart } from './stored.ts'

const entry = z.strictObject({
  topic: z.string(),
  partition: count,
  offset: count.optional(),
  checkpoint: count.optional(),
  claim: z.string(),
})
const content = z.object({ checksum: z.string(), partitions: z.array(entry) })

type Entry = z.output<typeof entry>
type Entries = Map<string, Entry>

const lineOf = ({ topic, partition, offset, checkpoint, claim }: Entry): string =>
  JSON.stringify({ topic, partition, offset, checkpoint, claim })

const checksumOf = (lines: string[]): string =>
  createHash('sha256')
    .update(`[${lines.join(',')}]`)
    .digest('hex')

function encode(entries: Entries): string {
  const lines = [...entries.values()].map(lineOf)
  return `{"format":${FORMAT},"checksum":"${checksumOf(lines)}","partitions":[\n${lines.join(',\n')}\n]}\n`
}

export function openFilesStore(spec: FilesStoreSpec, { group, timeout, directory, host }: StoreContext): FilesStore {
  const { files, path } = locate(spec.path, timeout, directory, host?.volume)
  return new FilesStore({ files, path: join(path, pathPart(group)) }, timeout)
}

/** All of a job's claims and positions in one file, so that a commit costs the same few operations at any size. */
export class FilesStore implements OffsetStore {
  readonly #location: string
  readonly #revisions: Revisions
  readonly #timeout: number
  readonly #claims = new Map<string, string>()

  constructor(folder: Located, timeout: number) {
    this.#location = folder.files.locationOf(folder.path)
    this.#revisions = new Revisions(folder)
    this.#timeout = timeout
  }

  async claim(partitions: TopicPartition[]): Promise<void> {
    if (partitions.length === 0) return
    const claim = randomUUID()
    await this.#change((entries) => {
      for (const { topic, partition } of partitions) {
        const key = keyOf({ topic, partition })
        entries.set(key, { ...entries.get(key), topic, partition, claim })
      }
      return true
    })
    for (const partition of partitions) this.#claims.set(keyOf(partition), claim)
  }

  async read(partitions: TopicPartition[]): Promise<Map<string, StoredPosition>> {
    const entries = await this.#call(async (signal) => this.#decode(await this.#revisions.newest(signal)))
    return new Map(
      partitions.flatMap(({ topic, partition }) => {
        const key = keyOf({ topic, partition })
        const { offset, checkpoint } = entries.get(key) ?? {}
        return offset === undefined ? [] : [[key, { topic, partition, offset, checkpoint }]]
      }),
    )
  }

  async write(positions: Required<StoredPosition>[]): Promise<boolean> {
    if (positions.length === 0) return true
    const claimed = positions.map((position) => ({ ...position, claim: this.#claims.get(keyOf(position)) }))
    return this.#change((entries) => {
      for (const { claim, ...position } of claimed) {
        if (claim === undefined || entries.get(keyOf(position))?.claim !== claim) return false
        entries.set(keyOf(position), { ...position, claim })
      }
      return true
    })
  }

  close(): void {
    this.#claims.clear()
  }

  /** Applies an edit to the newest revision, and again if another executor was quicker. False if the edit gives up. */
  #change(edit: (entries: Entries) => boolean): Promise<boolean> {
    return this.#call(async (signal) => {
      for (let lost = 0; ; lost++) {
        const base = await this.#revisions.newest(signal)
        const entries = this.#decode(base)
        if (!edit(entries)) return false
        if (await this.#revisions.append(base, encode(entries), signal)) return true
        await sleep(Math.random() * Math.min(10 * 2 ** lost, 200), signal)
      }
    })
  }

  async #call<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    try {
      return await withDeadline(this.#timeout, work)
    } catch (error) {
      const advice = 'It must be writable and have room, and a volume must allow hard links.'
      throw unreachable(`The folder ${this.#location}`, error, advice)
    }
  }

  #decode(revision: Revision | undefined): Entries {
    if (!revision) return new Map()
    const place = `The file ${this.#location}/${revision.name}`
    const { checksum, partitions } = parseVersioned(place, revision.text, content)
    if (checksum !== checksumOf(partitions.map(lineOf))) throw corrupt(place, 'does not match its checksum')
    return new Map(partitions.map((each) => [keyOf(each), each]))
  }
}
