import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { expect, test } from 'vitest'
import { freePort } from './free-ports.ts'

const COUNT = 500

test('two processes never get the same port, though neither listens on those that it got', async ({
  onTestFinished,
}) => {
  const program = `const { freePort } = await import('${new URL('free-ports.ts', import.meta.url).href}')
    process.send(await Promise.all(Array.from({ length: ${COUNT} }, () => freePort())))
    process.on('message', () => undefined)`
  const other = spawn(process.execPath, ['--input-type=module', '--eval', program], { stdio: ['ignore', 1, 2, 'ipc'] })
  onTestFinished(() => void other.kill())
  const [ports] = (await once(other, 'message')) as [number[]]
  for (let count = 0; count < COUNT; count++) ports.push(await freePort())
  expect(new Set(ports).size).toBe(2 * COUNT)
})
