import { FileError } from '../../files/file-system.ts'
import { BufferPool } from '../../record/buffer-pool.ts'
import { keyOf, type TopicPartition } from '../../record/partitions.ts'
import type { Outputs } from '../../record/outputs.ts'
import { InProgressFile } from './in-progress-file.ts'
import type { Named, Naming } from './names.ts'
import { severalAtOnce } from './several.ts'
import type { Staging } from './staging.ts'

const SAVE_AT_BYTES = 8 * 1024 * 1024
const FULL_AT_BYTES = 2 * SAVE_AT_BYTES

const slabs = new BufferPool()

/** What one partition has written since the last commit: a folder in the staging folder. */
export interface InProgressFolder {
  of: TopicPartition
  name: string
  byGroup: Map<string, InProgressFile>
  byName: Map<string, InProgressFile>
}

/** The output since the last commit. It goes to the staging folder as it grows, so memory does not follow a batch. */
export class InProgressFolders {
  /** After a failure nobody knows what the files hold, so nothing more is saved. */
  failure: { error: FileError; bytes: number } | undefined
  readonly byPartition: Map<string, InProgressFolder> = new Map()
  readonly #staging: Staging
  readonly #naming: Naming
  readonly #nameFor: (partition: TopicPartition) => string
  readonly #wake: () => void
  readonly #targets: InProgressFile[] = []
  #last: InProgressFolder | undefined
  #held = 0
  #saving: Promise<void> | undefined

  constructor(staging: Staging, naming: Naming, nameFor: (partition: TopicPartition) => string, wake: () => void) {
    this.#staging = staging
    this.#naming = naming
    this.#nameFor = nameFor
    this.#wake = wake
  }

  get full(): boolean {
    return this.#held >= FULL_AT_BYTES
  }

  /** Finds the file of each output. Throws if one can have no name. */
  assign(outputs: Outputs, now: number): void {
    for (let index = 0; index < outputs.count; index++)
      this.#targets[index] = this.#fileFor(outputs.at(index).record, now)
  }

  /** Takes the outputs that `assign` was last given. */
  add(outputs: Outputs): void {
    for (let index = 0; index < outputs.count; index++) {
      const { value, valueLength } = outputs.at(index)
      this.#held += (this.#targets[index] as InProgressFile).add(value, Math.max(valueLength, 0))
    }
  }

  /** Begins to save the fullest files, if much is held. */
  saveIfLarge(): void {
    if (this.#held >= SAVE_AT_BYTES && !this.#saving && !this.failure) void this.#save(SAVE_AT_BYTES / 4)
  }

  async saveAll(): Promise<void> {
    await this.settled()
    if (this.#held > 0 && !this.failure) await this.#save(0)
  }

  /** Resolves when nothing is being written. */
  async settled(): Promise<void> {
    await this.#saving
  }

  #save(leftOver: number): Promise<void> {
    const fullestFirst = [...this.byPartition.values()].flatMap(({ byName }) => [...byName.values()])
    fullestFirst.sort((a, b) => b.held - a.held)
    let left = this.#held
    const chosen = fullestFirst.filter(({ held }) => held > 0 && (left -= held) + held > leftOver)
    return (this.#saving = severalAtOnce(chosen, (file) => this.#saveFile(file)).finally(() => {
      this.#saving = undefined
      this.#wake()
    }))
  }

  async #saveFile(file: InProgressFile): Promise<void> {
    const bytes = file.held
    try {
      if (!this.failure) await file.save(this.#staging.files)
      this.#held -= bytes
    } catch (error) {
      if (!(error instanceof FileError)) throw error
      this.failure ??= { error, bytes }
    }
  }

  #fileFor(record: Named, now: number): InProgressFile {
    const last = this.#last
    const folder =
      last?.of.partition === record.partition && last.of.topic === record.topic ? last : this.#folderOf(record)
    const group = this.#naming.groupOf(record, now)
    const known = folder.byGroup.get(group)
    if (known) return known
    const name = this.#naming.nameOf(record, now)
    const file = folder.byName.get(name) ?? new InProgressFile(this.#staging.pathOf(folder.name), name, slabs)
    folder.byName.set(name, file)
    folder.byGroup.set(group, file)
    return file
  }

  #folderOf({ topic, partition }: TopicPartition): InProgressFolder {
    const place = { topic, partition }
    const known = this.byPartition.get(keyOf(place))
    this.#last = known ?? { of: place, name: this.#nameFor(place), byGroup: new Map(), byName: new Map() }
    this.byPartition.set(keyOf(place), this.#last)
    return this.#last
  }
}
