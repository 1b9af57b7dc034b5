import { basename, dirname } from 'node:path/posix'
import * as z from 'zod'
import type { NameNode } from '../../api/file-location.ts'
import {
  FileError,
  unlessMissing,
  type Bytes,
  type FileEntry,
  type FileSystem,
  type RenameOutcome,
} from './file-system.ts'
import { WebHdfsHttp } from './webhdfs-http.ts'

const status = z.object({
  pathSuffix: z.string(),
  type: z.string(),
  length: z.number(),
  modificationTime: z.number(),
  fileId: z.number().optional(),
})
const oneStatus = z.object({ FileStatus: status })
const listing = z.object({ FileStatuses: z.object({ FileStatus: z.array(status) }) })
const verdict = z.object({ boolean: z.boolean() })

const entryOf = (name: string, { type, length, modificationTime, fileId }: z.output<typeof status>): FileEntry => ({
  name,
  kind: type === 'FILE' ? 'file' : type === 'DIRECTORY' ? 'folder' : 'other',
  size: length,
  modified: modificationTime,
  id: String(fileId ?? ''),
})

/** HDFS, through the REST interface of its NameNode and DataNodes. */
export class WebHdfs implements FileSystem {
  readonly #nameNode: NameNode
  readonly #http: WebHdfsHttp

  constructor(nameNode: NameNode, timeout: number) {
    this.#nameNode = nameNode
    this.#http = new WebHdfsHttp(timeout)
  }

  locationOf(path: string): string {
    return `webhdfs://${this.#nameNode.address}${path}`
  }

  async stat(path: string): Promise<FileEntry | undefined> {
    const answer = await unlessMissing(this.#http.ask('GET', this.#url(path, 'GETFILESTATUS'), oneStatus))
    return answer && entryOf(basename(path), answer.FileStatus)
  }

  async list(folder: string): Promise<FileEntry[]> {
    const answer = await unlessMissing(this.#http.ask('GET', this.#url(folder, 'LISTSTATUS'), listing))
    const found = answer?.FileStatuses.FileStatus ?? []
    if (found[0]?.pathSuffix === '') throw new FileError('not a directory')
    return found.map((each) => entryOf(each.pathSuffix, each))
  }

  read(path: string, start = 0, end = Infinity): AsyncIterable<Buffer> {
    const range = { offset: start, ...(end < Infinity && { length: end - start }) }
    return this.#http.download(this.#url(path, 'OPEN', range))
  }

  write(path: string, bytes: Bytes): Promise<void> {
    return this.#http.upload('PUT', this.#url(path, 'CREATE', { overwrite: 'true' }), bytes)
  }

  append(path: string, bytes: Bytes): Promise<void> {
    return this.#http.upload('POST', this.#url(path, 'APPEND'), bytes)
  }

  /** HDFS gives one answer for a missing file, a missing folder and a name that is taken. */
  async rename(from: string, to: string): Promise<RenameOutcome> {
    const attempt = async (): Promise<boolean> =>
      (await this.#http.ask('PUT', this.#url(from, 'RENAME', { destination: to }), verdict)).boolean
    // Given the name of a folder, HDFS would move the file into it.
    if (!(await this.stat(to))) {
      if (await attempt()) return 'renamed'
      if (!(await this.stat(from))) return 'gone'
      await this.#http.ask('PUT', this.#url(dirname(to), 'MKDIRS'), verdict)
      if (await attempt()) return 'renamed'
    }
    if (!(await this.stat(from))) return 'gone'
    if (await this.stat(to)) return 'taken'
    throw new FileError('HDFS refuses to rename the file')
  }

  async remove(path: string): Promise<void> {
    await this.#http.ask('DELETE', this.#url(path, 'DELETE', { recursive: 'true' }), verdict)
  }

  #url(path: string, op: string, parameters: Record<string, string | number> = {}): URL {
    const { address, user = process.env.HADOOP_USER_NAME } = this.#nameNode
    const query = Object.entries({ op, ...(user && { 'user.name': user }), ...parameters })
      .map(([name, value]) => `${name}=${encodeURIComponent(value)}`)
      .join('&')
    return new URL(`http://${address}/webhdfs/v1${path.split('/').map(encodeURIComponent).join('/')}?${query}`)
  }
}
