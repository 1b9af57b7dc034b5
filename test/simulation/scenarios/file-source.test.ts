import { expect, test } from 'vitest'
import { sleep } from '../../../runtime/support/waiting.ts'
import { scenario } from './scene.ts'

test(
  'new files are read soon after one listing has stalled',
  scenario(1, async (scene) => {
    scene.volume.put('/in/first', Buffer.from('1\n'))
    const executor = scene.start({ source: { files: { path: '/in/*' } } })
    await scene.until('the first file is read', () => scene.read().length === 1)
    scene.network.intercept = ({ request, when }) => {
      if (request !== 'file list' || when !== 'after') return undefined
      scene.network.intercept = () => undefined
      executor.freeze(8000)
    }
    await scene.until('a listing stalls', () => executor.process.frozen)
    scene.volume.put('/in/second', Buffer.from('2\n'))
    await sleep(9000)
    scene.volume.put('/in/third', Buffer.from('3\n'))
    await sleep(5000)
    expect(scene.read()).toEqual([1, 2, 3])
  }),
)
