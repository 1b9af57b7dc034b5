import { existsSync } from 'node:fs'
import { mkdir, readdir, readFile } from 'node:fs/promises'
import { dirname, join, relative } from 'node:path'
import manifest from '../../package.json' with { type: 'json' }
import { capture, onPath, ROOT } from '../../test/support/commands.ts'
import { withProgress } from '../../test/support/progress.ts'
import { bundle } from '../build/bundle.ts'
import { emptyImage, layer, withLayers, writeImage, type Files } from './archive.ts'
import { linkedLibraries, withLibraries } from './host-files.ts'

export const IMAGE_NAME: string = `weir.local/weir:${manifest.version}`
export const IMAGE_FILE: string = join(ROOT, 'dist/weir-image.tar')

/** The Dockerfile repeats these, and a test holds the two together. */
export const IMAGE_CONFIG = {
  User: '65532:65532',
  Env: ['PATH=/usr/local/bin', 'NODE_ENV=production'],
  WorkingDir: '/opt/weir',
  Entrypoint: ['node'],
  Cmd: ['/opt/weir/dist/weir.js'],
}

/**
 * Parts of glibc that Node does not link to. Native modules do, and older versions load the last two to look a name up.
 */
const MORE_OF_GLIBC = ['librt.so.1', 'libutil.so.1', 'libresolv.so.2', 'libnss_dns.so.2', 'libnss_files.so.2']

/** Node, the libraries that it needs from this machine, and no shell. */
async function systemFiles(): Promise<Files> {
  const libc = (await linkedLibraries(process.execPath)).find((path) => path.endsWith('/libc.so.6'))
  if (libc === undefined) throw new Error('The image needs a Node that is linked to glibc. Use the Dockerfile.')
  const libraries = MORE_OF_GLIBC.map((name) => join(dirname(libc), name)).filter((path) => existsSync(path))
  return {
    ...(await withLibraries({
      '/usr/local/bin/node': process.execPath,
      ...Object.fromEntries(libraries.map((path) => [path, path])),
    })),
    '/etc/nsswitch.conf': { contents: 'passwd: files\ngroup: files\nhosts: files dns\n' },
    '/etc/passwd': { contents: 'weir:x:65532:65532::/tmp:/sbin/nologin\n' },
    '/etc/group': { contents: 'weir:x:65532:\n' },
    '/tmp/': { contents: '', mode: 0o1777 },
  }
}

async function weirFiles(): Promise<Files> {
  const { name, version, type } = manifest
  const files: Files = {
    '/opt/weir/package.json': { contents: JSON.stringify({ name, version, type, exports: './dist/index.js' }) },
  }
  for (const [file, contents] of await bundle()) files[`/opt/weir/dist/${file}`] = { contents }
  for (const nativePackage of ['crc32', `crc32-linux-${process.arch}-gnu`]) {
    const folder = join(ROOT, 'node_modules/@node-rs', nativePackage)
    for (const entry of await readdir(folder, { recursive: true, withFileTypes: true })) {
      const path = join(entry.parentPath, entry.name)
      if (!entry.isFile()) continue
      const target = `/opt/weir/${relative(ROOT, path)}`
      files[target] = { contents: await readFile(path) }
    }
  }
  return files
}

export const imageLayers = async (): Promise<Buffer[]> => [
  await layer(await systemFiles()),
  await layer(await weirFiles()),
]

/** Writes dist/weir-image.tar. On Linux that takes no Docker and pulls nothing. */
export async function buildImage(): Promise<void> {
  await withProgress(`Building the image ${IMAGE_NAME}`, async () => {
    if (process.platform === 'linux') {
      await writeImage(IMAGE_FILE, IMAGE_NAME, withLayers(emptyImage(IMAGE_CONFIG), ...(await imageLayers())))
      return
    }
    if (!onPath('docker'))
      throw new Error('Building the image takes Linux or a Docker engine. make demo-local needs neither.')
    await capture(['docker', 'build', '--tag', IMAGE_NAME, ROOT])
    await mkdir(dirname(IMAGE_FILE), { recursive: true })
    await capture(['docker', 'save', '--output', IMAGE_FILE, IMAGE_NAME])
  })
}
