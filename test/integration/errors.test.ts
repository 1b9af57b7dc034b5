import { describe, expect } from 'vitest'
import { headersOf } from './support/client.ts'
import { expectFatalRecordFound } from './support/fatal-record.ts'
import { test, type Scene } from './support/scene.ts'
import { inline, reaches } from './support/weir.ts'

const SCHEMA = `const schema = { '~standard': { version: 1, vendor: 'test', validate: (value) =>
  value.do ? { value } : { issues: [{ path: ['do'], message: 'is required' }] } } }`

const EVERY_FAULT = inline(
  `stream.json(schema).flatMap(function* (order) { yield order.do; if (order.do === 'half') throw new Error('half-way') })
    .to((what) => job.params.topic + (what === 'nowhere' ? '.nowhere' : ''))
    .map((what) => ({
      throw() { throw new Error('thrown') },
      reject: () => Promise.reject(new Error('rejected')),
      nothing: () => undefined,
      circle() { const circle = {}; circle.self = circle; return circle },
      large: () => 'x'.repeat(2_000_000),
    })[what]?.() ?? (what === 'nothing' ? undefined : what))`,
  SCHEMA.replaceAll('\n', ''),
)

const FAULTS: [value: string | Buffer, error: RegExp][] = [
  ['{"do":', /not valid JSON/],
  [Buffer.from('{"do":"caf\xe9"}', 'latin1'), /not UTF-8/],
  ['{}', /does not fit the schema: do: is required/],
  ['{"do":"throw"}', /^thrown \(code.inline:\d+\)/],
  ['{"do":"reject"}', /^rejected/],
  ['{"do":"nothing"}', /output is undefined/],
  ['{"do":"circle"}', /cannot be written as JSON/],
  ['{"do":"large"}', /larger than max.message.bytes/],
  ['{"do":"nowhere"}', /output topic .*nowhere does not exist/],
  ['{"do":"half"}', /^half-way/],
]

async function writeFaults({ client, input }: Scene) {
  const bad = FAULTS.map(([value]) => ({ key: 'k', value, headers: { trace: 't' } }))
  await client.write(input, [{ value: '{"do":"first"}' }, ...bad, { value: '{"do":"last"}' }])
}

describe.concurrent('errors in records', () => {
  test('ExactlyOnce: every kind of failure becomes a dead letter that holds the record', async ({ scene, client }) => {
    const delivery = 'ExactlyOnce'
    await scene.createTopics(1)
    await writeFaults(scene)
    await scene.run({
      delivery,
      code: { ...EVERY_FAULT, params: { topic: scene.output } },
      errors: { policy: 'DeadLetter' },
    })
    expect(await client.values(scene.output)).toEqual(['first', 'last'])
    const letters = await client.readAtLeast(`${scene.group}.errors`, FAULTS.length)
    const originals = (await client.read(scene.input)).slice(1, -1)
    expect(letters.map(({ key, payload }) => [key, payload])).toEqual(
      originals.map(({ key, payload }) => [key, payload]),
    )
    expect(letters.map(headersOf)).toEqual(
      FAULTS.map(([, error], index) => ({
        trace: 't',
        'weir.job': `default/${scene.name}`,
        'weir.source.topic': scene.input,
        'weir.source.partition': '0',
        'weir.source.offset': String(index + 1),
        'weir.source.timestamp': String(originals[index].ts),
        'weir.error': expect.stringMatching(error),
      })),
    )
  })

  test('a record too large for the output has a dead letter that fits', async ({ scene, client }) => {
    await client.createTopic(scene.input, 1, { 'max.message.bytes': '5000000' })
    await client.createTopic(scene.output, 1)
    await client.write(scene.input, [{ value: 'x'.repeat(3_000_000) }, { value: 'small' }])
    await scene.run({ errors: { policy: 'DeadLetter' } })
    expect(await client.values(scene.output)).toEqual(['small'])
    expect((await client.values(`${scene.group}.errors`)).map((value) => value!.length)).toEqual([3_000_000])
  })

  test('what the output topic would refuse is an error of that record', async ({ scene, client }) => {
    await client.createTopic(scene.input, 1, { 'message.timestamp.after.max.ms': '999999999' })
    await client.createTopic(scene.output, 1, { 'cleanup.policy': 'compact' })
    const tomorrow = String(Date.now() + 86_400_000)
    await client.write(scene.input, [
      { value: 'no key' },
      { key: 'k', value: 'early', timestamp: tomorrow },
      { key: 'k', value: 'good' },
    ])
    const weir = await scene.start({ errors: { policy: 'Skip' } })
    await reaches(weir, 3)
    expect(await weir.metric('weir_skipped_records_total')).toBe(2)
    expect(await client.values(scene.output)).toEqual(['good'])
  })

  test('ExactlyOnce: a record that kills the process is found and meets the policy DeadLetter', ({ scene }) =>
    expectFatalRecordFound(scene, 'ExactlyOnce', 'DeadLetter'))
})
