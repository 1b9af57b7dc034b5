import { mkdir } from 'node:fs/promises'
import { parseArgs } from 'node:util'
import { capture, script } from '../../test/support/commands.ts'
import { buildImage, imageLayers } from './weir-image.ts'

// With --unpack FOLDER, writes the image's files there instead of an archive. The Dockerfile uses that.
await script(async () => {
  const { unpack } = parseArgs({ options: { unpack: { type: 'string' } } }).values
  if (unpack === undefined) return buildImage()
  await mkdir(unpack, { recursive: true })
  for (const input of await imageLayers()) await capture(['tar', '-xpf', '-', '-C', unpack], { input })
})
