import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { layer, readImage, withLayers, writeImage } from '../../../tools/image/archive.ts'
import { IMAGE_FILE } from '../../../tools/image/weir-image.ts'
import { runningProvider } from './cluster.ts'
import { clusterNamed } from './provider.ts'

export { IMAGE_NAME } from '../../../tools/image/weir-image.ts'

/**
 * Builds an image on Weir's, with further files by their absolute paths, and loads it into the cluster of this
 * `make cluster-shell`. Give it a name with a host, such as weir.local/my-job:1.
 */
export async function loadImageWithFiles(name: string, files: Record<string, string>): Promise<void> {
  const cluster = clusterNamed()
  const provider = await runningProvider(cluster)
  const added = await layer(Object.fromEntries(Object.entries(files).map(([path, contents]) => [path, { contents }])))
  const folder = await mkdtemp(join(tmpdir(), 'weir-image-'))
  try {
    await writeImage(join(folder, 'image.tar'), name, withLayers(await readImage(IMAGE_FILE), added))
    await provider.loadImage(cluster, join(folder, 'image.tar'))
  } finally {
    await rm(folder, { recursive: true })
  }
}
