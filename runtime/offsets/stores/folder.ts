import { link, mkdir, open, readdir, readFile, unlink } from 'node:fs/promises'
import { dirname, join, resolve } from 'node:path'

/** All that the files store needs of a file system. What `create` and `publish` did survives a power cut. */
export interface Folder {
  /** For messages. */
  readonly location: string
  /** Empty if the folder does not exist. */
  list(): Promise<string[]>
  read(name: string): Promise<string | undefined>
  /** Makes the folder too, if need be. */
  create(name: string, text: string): Promise<void>
  /** Gives a file its final name in one step. False if that name is taken, or the draft is gone. */
  publish(draft: string, name: string): Promise<boolean>
  /** Does nothing if the file is gone. */
  remove(name: string): Promise<void>
}

async function unless<T>(codes: string[], attempt: Promise<T>): Promise<T | undefined> {
  try {
    return await attempt
  } catch (error) {
    if (codes.includes((error as NodeJS.ErrnoException).code ?? '')) return undefined
    throw error
  }
}

/** On NFS, a file that another machine has just removed is stale instead of missing. */
const GONE = ['ENOENT', 'ESTALE']

async function sync(folder: string): Promise<void> {
  await using handle = await open(folder, 'r')
  await handle.sync()
}

export class LocalFolder implements Folder {
  readonly location: string

  constructor(path: string) {
    this.location = resolve(path)
  }

  async list(): Promise<string[]> {
    return (await unless(['ENOENT'], readdir(this.location))) ?? []
  }

  read(name: string): Promise<string | undefined> {
    return unless(GONE, readFile(join(this.location, name), 'utf8'))
  }

  async create(name: string, text: string): Promise<void> {
    const firstMade = await mkdir(this.location, { recursive: true })
    for (let made = this.location; firstMade && made.length >= firstMade.length; made = dirname(made)) {
      await sync(dirname(made))
    }
    await using file = await open(join(this.location, name), 'wx')
    await file.writeFile(text)
    await file.sync()
  }

  /** A link, because rename would replace a file that has the name. */
  async publish(draft: string, name: string): Promise<boolean> {
    const linking = link(join(this.location, draft), join(this.location, name)).then(() => true)
    if (!(await unless(['EEXIST', ...GONE], linking))) return false
    await sync(this.location)
    return true
  }

  async remove(name: string): Promise<void> {
    await unless(GONE, unlink(join(this.location, name)))
  }
}
