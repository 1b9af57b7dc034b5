import { describe, expect } from 'vitest'
import { pollUntil } from '../support/progress.ts'
import { numbered } from './support/client.ts'
import { audit } from './support/load.ts'
import { allowedRepeats, markOf } from './support/repeats.ts'
import { test } from './support/scene.ts'
import { inline } from './support/weir.ts'

describe.concurrent('the audit of the chaos test', () => {
  test('fails a job that breaks the guarantee', async ({ scene, client }) => {
    await scene.createTopics(1)
    await client.write(scene.input, numbered(100))
    // Output that was never committed comes again, and the code drops, delays and invents one record each.
    const killed = await scene.start({ batch: { interval: '1h' } })
    await pollUntil('the output', async () => (await client.read(scene.output)).length === 100)
    await killed.stop('SIGKILL')
    await client.write(scene.input, numbered(100, 100))
    await scene.run({
      code: inline('stream.json().flatMap((n) => ({ 101: [], 102: [], 125: [125, 102], 130: [130, 999] })[n] ?? [n])'),
    })
    expect(audit(await client.read(scene.output), 200)).toEqual({
      missing: 1,
      repeated: 100,
      outOfOrder: 1,
      foreign: 1,
    })
  })

  test('allows a repeat only of what was not committed, and only after a crash', async ({ scene, client }) => {
    await scene.createTopics(2)
    await client.write(scene.input, numbered(50))
    await scene.run()
    await client.write(scene.input, numbered(30, 50))
    const killed = await scene.start({ batch: { interval: '1h' } })
    await client.readAtLeast(scene.output, 80)
    const mark = await markOf(scene)
    await killed.stop('SIGKILL')
    // The reset does what a faulty executor would: it goes back past the commit.
    await scene.run({ offsets: { reset: { id: 'back', at: 'Earliest' } } })
    const [input, output] = [await client.read(scene.input), await client.read(scene.output)]
    expect(audit(output, 80).repeated).toBe(80)
    expect(allowedRepeats(input, output, [{ ...mark, crash: true }])).toBe(30)
    expect(allowedRepeats(input, output, [{ ...mark, crash: false }])).toBe(0)
  })
})
