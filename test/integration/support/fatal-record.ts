import { expect } from 'vitest'
import { numbered, range, sortedNumbers } from './client.ts'
import type { Scene } from './scene.ts'
import { inline } from './weir.ts'

/** Starts a job whose code kills the process at one record, again and again, until that record meets the policy. */
export async function expectFatalRecordFound(scene: Scene, delivery: string, policy: 'Halt' | 'DeadLetter') {
  const { client } = scene
  await scene.createTopics(1)
  await client.write(scene.input, numbered(20))
  const code = inline("stream.json().map((n) => { if (n === 13) process.kill(process.pid, 'SIGKILL'); return n })")
  const spec = { delivery, code, errors: { policy }, run: 'AvailableNow' }
  const exits = []
  let weir
  do exits.push(await (weir = await scene.start(spec)).exited)
  while (exits.at(-1) === 'SIGKILL' && exits.length < 8)
  expect(exits, weir.stderr).toEqual([...Array(5).fill('SIGKILL'), policy === 'Halt' ? 1 : 0])
  expect(weir.stderr).toContain('partition 0 offset 13 failed: the process died')
  const values = sortedNumbers(await client.read(scene.output))
  if (policy === 'Halt') expect([...new Set(values)]).toEqual(range(13))
  else
    expect([values, await client.values(`${scene.group}.errors`)]).toEqual([range(20).filter((n) => n !== 13), ['13']])
}
