import { basename, dirname } from 'node:path/posix'
import { FileError, type Bytes, type FileEntry, type FileSystem } from '../../../runtime/files/file-system.ts'
import { EPOCH } from '../time/clock.ts'
import type { Network } from './network.ts'

/** Stands for a volume that stays silent: the mount gives up, and reports an I/O error. */
const TIMEOUT = 3000

interface Node {
  id: string
  modified: number
  /** Left out for a folder. */
  bytes?: Buffer
  children: Set<string>
}

const joined = (bytes: Bytes): Buffer => Buffer.concat([bytes].flat())
const missing = (): FileError => new FileError('ENOENT', { missing: true })

/** A model of a volume that all executors share. Each call is a request, so faults can strike around it. */
export class Volume implements FileSystem {
  /** While this is set, a write or an append stores half of its bytes, and fails. */
  full = false
  readonly #network: Network
  readonly #nodes = new Map<string, Node>([['/', { id: '0', modified: 0, children: new Set() }]])
  #lastId = 0

  constructor(network: Network) {
    this.#network = network
  }

  /** Every file below a folder, by its path. */
  files(folder: string): Map<string, Buffer> {
    const below = [...this.#nodes].filter(([path, { bytes }]) => bytes && path.startsWith(`${folder}/`))
    return new Map(below.map(([path, { bytes }]) => [path, bytes!]))
  }

  /** Writes a file at once, as another program would. */
  put(path: string, bytes: Buffer): void {
    Object.assign(this.#make(path), { bytes, modified: EPOCH + Math.floor(this.#network.servers.clock.now) })
  }

  locationOf(path: string): string {
    return path
  }

  stat(path: string) {
    return this.#call('stat', () => this.#entry(path))
  }

  list(folder: string) {
    return this.#call('list', () => [...(this.#nodes.get(folder)?.children ?? [])].map((path) => this.#entry(path)!))
  }

  async *read(path: string, start = 0, end = Infinity) {
    const bytes = await this.#call('read', () => this.#nodes.get(path)?.bytes ?? missing())
    if (start < Math.min(end, bytes.length)) yield Buffer.from(bytes.subarray(start, Math.min(end, bytes.length)))
  }

  write(path: string, bytes: Bytes) {
    const copy = joined(bytes)
    return this.#call('write', () => this.#store(path, Buffer.alloc(0), copy))
  }

  append(path: string, bytes: Bytes) {
    const copy = joined(bytes)
    return this.#call('append', () => {
      const before = this.#nodes.get(path)?.bytes
      return before ? this.#store(path, before, copy) : missing()
    })
  }

  rename(from: string, to: string) {
    return this.#call('rename', () => {
      const node = this.#nodes.get(from)
      if (!node) return 'gone'
      if (this.#nodes.has(to)) return 'taken'
      this.#remove(from)
      Object.assign(this.#make(to), node)
      return 'renamed'
    })
  }

  remove(path: string) {
    return this.#call('remove', () => this.#remove(path))
  }

  async #call<const T>(name: string, work: () => T | FileError): Promise<T> {
    const socket = this.#network.connect(() => new FileError('EIO'))
    const result = await socket.send<T | FileError>(`file ${name}`, (answer) => answer(work()), TIMEOUT)
    if (result instanceof FileError) throw result
    return result
  }

  #store(path: string, before: Buffer, added: Buffer): FileError | undefined {
    this.put(path, Buffer.concat([before, this.full ? added.subarray(0, added.length >> 1) : added]))
    return this.full ? new FileError('ENOSPC') : undefined
  }

  #entry(path: string): FileEntry | undefined {
    const node = this.#nodes.get(path)
    if (!node) return undefined
    const { id, modified, bytes } = node
    return { name: basename(path), kind: bytes ? 'file' : 'folder', size: bytes?.length ?? 0, modified, id }
  }

  #make(path: string): Node {
    const known = this.#nodes.get(path)
    if (known) return known
    const node = { id: String(++this.#lastId), modified: 0, children: new Set<string>() }
    this.#make(dirname(path)).children.add(path)
    this.#nodes.set(path, node)
    return node
  }

  #remove(path: string): void {
    for (const child of this.#nodes.get(path)?.children ?? []) this.#remove(child)
    this.#nodes.delete(path)
    this.#nodes.get(dirname(path))?.children.delete(path)
  }
}
