import { describe, expect } from 'vitest'
import { committedBy } from '../support/executor-status.ts'
import { freePort } from '../support/free-ports.ts'
import { range, sortedNumbers } from './support/client.ts'
import { test } from './support/scene.ts'
import { inline } from './support/weir.ts'

describe.concurrent('bad input', () => {
  test('a wrong spec exits with 2 and names the field', async ({ scene }) => {
    const { stderr } = await scene.run({ batch: { interval: '5 seconds' }, sink: { kafka: { topik: 'x' } } }, 2)
    expect(stderr).toContain('spec.batch.interval: must be a duration')
    expect(stderr).toContain('spec.sink.kafka.topik: unknown field')
  })

  test.for([
    ['does not parse', inline('stream', 'const a: = 1'), /code\.inline:2: /],
    ['declares a name twice', inline('stream', 'let a = 1; let a = 2'), /code\.inline:2: /],
    ['throws on load', inline('stream', 'throw new Error("no settings")'), /code\.inline:2: no settings/],
    ['imports a package', inline('stream', "import _ from 'lodash'; _()"), /code\.inline:2: cannot import \\"lodash/],
    ['imports what weir lacks', inline('stream', "import { nope } from 'weir'"), /code\.inline:2: .*nope/],
    ['calls what a stream lacks', inline('stream.mapp(1)'), /code\.inline:3: stream\.mapp is not a function/],
    ['returns no stream', inline('{}'), /must return a stream/],
    ['exports no job', { inline: 'export const a = 1' }, /default export must be defineJob/],
  ] as const)('code that %s exits with 2 and says where', async ([, code, message], { scene }) => {
    expect((await scene.run({ code }, 2)).stderr).toMatch(message)
  })

  test('code that writes to its own source is refused', async ({ scene }) => {
    expect((await scene.run({ code: inline(`stream.to('${scene.input}')`) }, 2)).stderr).toContain('its own output')
  })

  test('brokers that do not answer are named; a continuous job waits, and a bounded one fails', async ({ scene }) => {
    const kafka = { brokers: [`127.0.0.1:${await freePort()}`], requestTimeout: '1s' }
    const weir = await scene.start({ kafka })
    const { problems } = await weir.until('the problem', (status) => status.problems.length > 0)
    expect(problems).toEqual([{ reason: 'BrokersUnreachable', message: expect.stringContaining(kafka.brokers[0]) }])
    expect(await weir.stop()).toBe(0)
    expect((await scene.run({ kafka }, 1)).stderr).toContain('ECONNREFUSED')
  })

  test('a record that throws stops only its partition, before it, and corrected code goes on from there', async ({
    scene,
    client,
  }) => {
    await scene.createTopics(2)
    await client.write(
      scene.input,
      range(20).map((n) => ({ value: String(n), partition: n < 10 ? 0 : 1 })),
    )
    const weir = await scene.start({
      code: inline('stream.json().map((n) => { if (n === 14) throw new Error("no 14"); return n })'),
    })
    const { halts } = await weir.until('the halt', (status) => status.halts.length > 0 && committedBy(status) === 14)
    expect(halts).toMatchObject([{ reason: 'RecordFailed', topic: scene.input, partition: 1, offset: 4 }])
    expect(halts[0].message).toContain(`topic ${scene.input} partition 1 offset 4 failed: no 14 (code.inline:3)`)
    expect((await weir.get('/healthz')).status).toBe(200)
    expect(sortedNumbers(await client.read(scene.output))).toEqual(range(14))
    expect(await weir.stop()).toBe(0)
    await scene.run({ code: inline('stream.json()') })
    expect(sortedNumbers(await client.read(scene.output))).toEqual(range(20))
  })
})
