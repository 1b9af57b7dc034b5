import { createHash } from 'node:crypto'
import { createReadStream, createWriteStream } from 'node:fs'
import { mkdir, rename } from 'node:fs/promises'
import { dirname, posix } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { pipeline } from 'node:stream/promises'
import { extract, pack, type Pack } from 'tar-stream'

/** The contents of files, by absolute path. A path that ends in "/" is an empty folder. */
export type Files = Record<string, { contents: string | Buffer; mode?: number }>

export interface Image {
  config: {
    architecture: string
    os: string
    config: Record<string, unknown>
    rootfs: { type: 'layers'; diff_ids: string[] }
  }
  layers: Buffer[]
}

const sha256 = (bytes: Buffer): string => createHash('sha256').update(bytes).digest('hex')

/** The same files always give the same bytes: entries are sorted, and carry no time or owner. */
function tar(files: Files): Pack {
  const archive = pack()
  const folders = new Set(['.'])
  const mtime = new Date(0)
  const addFolder = (name: string, mode = 0o755): void => {
    if (folders.has(name)) return
    addFolder(posix.dirname(name))
    folders.add(name)
    archive.entry({ name: `${name}/`, type: 'directory', mode, mtime })
  }
  for (const [path, { contents, mode }] of Object.entries(files).sort(([a], [b]) => (a < b ? -1 : 1))) {
    const name = posix.relative('/', path)
    addFolder(posix.dirname(name))
    if (path.endsWith('/')) addFolder(name, mode)
    else archive.entry({ name, mode: mode ?? 0o644, mtime }, contents)
  }
  archive.finalize()
  return archive
}

export const layer = (files: Files): Promise<Buffer> => buffer(tar(files))

/** An image with no layers, for this machine's processor. */
export const emptyImage = (config: Record<string, unknown>): Image => ({
  config: {
    architecture: process.arch === 'x64' ? 'amd64' : process.arch,
    os: 'linux',
    config,
    rootfs: { type: 'layers', diff_ids: [] },
  },
  layers: [],
})

export function withLayers({ config, layers }: Image, ...added: Buffer[]): Image {
  const digests = [...config.rootfs.diff_ids, ...added.map((bytes) => `sha256:${sha256(bytes)}`)]
  // Docker's history has an entry for each layer, so it is left out rather than made wrong.
  const { architecture, os } = config
  return {
    config: { architecture, os, config: config.config, rootfs: { ...config.rootfs, diff_ids: digests } },
    layers: [...layers, ...added],
  }
}

/** Writes the format of `docker save`, which Docker, containerd and kind all load. */
export async function writeImage(file: string, name: string, image: Image): Promise<void> {
  const files: Files = {}
  const store = (contents: Buffer, suffix: string): string => {
    const blob = sha256(contents) + suffix
    files[`/${blob}`] = { contents }
    return blob
  }
  const manifest = {
    Config: store(Buffer.from(JSON.stringify(image.config)), '.json'),
    RepoTags: [name],
    Layers: image.layers.map((bytes) => store(bytes, '.tar')),
  }
  files['/manifest.json'] = { contents: JSON.stringify([manifest]) }

  await mkdir(dirname(file), { recursive: true })
  const draft = `${file}.${process.pid}`
  await pipeline(tar(files), createWriteStream(draft))
  await rename(draft, file)
}

export async function readImage(file: string): Promise<Image> {
  const entries = new Map<string, Buffer>()
  await pipeline(
    createReadStream(file),
    extract().on('entry', (header, stream, next) => {
      buffer(stream).then((bytes) => {
        entries.set(header.name, bytes)
        next()
      }, next)
    }),
  )
  const read = (name: string): Buffer => {
    const bytes = entries.get(name)
    if (!bytes) throw new Error(`${file} is not an image: it lacks ${name}.`)
    return bytes
  }
  const [manifest] = JSON.parse(read('manifest.json').toString()) as [{ Config: string; Layers: string[] }]
  return { config: JSON.parse(read(manifest.Config).toString()) as Image['config'], layers: manifest.Layers.map(read) }
}
