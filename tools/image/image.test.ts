import { execFileSync } from 'node:child_process'
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { ROOT } from '../../test/support/commands.ts'
import { emptyImage, layer, readImage, withLayers, writeImage } from './archive.ts'
import { IMAGE_CONFIG } from './weir-image.ts'

test('the Dockerfile sets what make image sets', () => {
  const lastStage = readFileSync(join(ROOT, 'Dockerfile'), 'utf8').split('FROM scratch')[1]
  const value = (instruction) => new RegExp(`^${instruction} (.*)$`, 'm').exec(lastStage)[1]
  expect({
    User: value('USER'),
    Env: value('ENV').split(' '),
    WorkingDir: value('WORKDIR'),
    Entrypoint: JSON.parse(value('ENTRYPOINT')),
    Cmd: JSON.parse(value('CMD')),
  }).toEqual(IMAGE_CONFIG)
})

test('a layer lists each folder before its files, and does not depend on the order given', async () => {
  const [a, b] = [{ '/opt/x/a': { contents: 'a' } }, { '/opt/b': { contents: 'b' }, '/tmp/': { contents: '' } }]
  const input = await layer({ ...a, ...b })
  expect(input).toEqual(await layer({ ...b, ...a }))
  expect(execFileSync('tar', ['-tf', '-'], { input }).toString()).toBe('opt/\nopt/b\nopt/x/\nopt/x/a\ntmp/\n')
})

test('an image is read back as it was written', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'weir-image-'))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  const image = withLayers(emptyImage({ User: '1' }), await layer({ '/a': { contents: 'a' } }))
  await writeImage(join(folder, 'image.tar'), 'weir.local/test:1', image)
  expect(await readImage(join(folder, 'image.tar'))).toEqual(image)
})
