import type { StandardSchemaV1 } from '@standard-schema/spec'
import { expect, test } from 'vitest'
import type { BuildStream } from '../../../runtime/contracts/job-api.ts'
import { committedBy } from '../../support/executor-status.ts'
import { DELIVERIES, headersOf, logOf, range, scenario, sorted, type Scene } from './scene.ts'

const SCHEMA: StandardSchemaV1<unknown, { do: string }> = {
  '~standard': {
    version: 1,
    vendor: 'test',
    validate: (value) => {
      const order = value as { do: string }
      return order.do ? { value: order } : { issues: [{ path: ['do'], message: 'is required' }] }
    },
  },
}

function outputFor(what: string): unknown {
  if (what === 'throw') throw new Error('thrown')
  if (what === 'reject') return Promise.reject(new Error('rejected'))
  if (what === 'nothing') return undefined
  if (what === 'large') return 'x'.repeat(2_000_000)
  if (what !== 'circle') return what
  const circle: Record<string, unknown> = {}
  return Object.assign(circle, { self: circle })
}

const everyFault: BuildStream = (stream) =>
  stream
    .json(SCHEMA)
    .flatMap(function* (order) {
      yield order.do
      if (order.do === 'half') throw new Error('half-way')
    })
    .to((what) => (what === 'nowhere' ? 'nowhere' : 'out'))
    .map(outputFor)

const FAULTS: [value: string | Buffer, error: RegExp][] = [
  ['{"do":', /not valid JSON/],
  [Buffer.from('{"do":"caf\xe9"}', 'latin1'), /not UTF-8/],
  ['{}', /does not fit the schema: do: is required/],
  ['{"do":"throw"}', /^thrown/],
  ['{"do":"reject"}', /^rejected/],
  ['{"do":"nothing"}', /output is undefined/],
  ['{"do":"circle"}', /cannot be written as JSON/],
  ['{"do":"large"}', /larger than max.message.bytes/],
  ['{"do":"nowhere"}', /output topic nowhere does not exist/],
  ['{"do":"half"}', /^half-way/],
]

function writeFaults(scene: Scene): void {
  const bad = FAULTS.map(([value]) => ({ key: 'k', value, headers: [{ name: 'trace', value: Buffer.from('t') }] }))
  scene.writeText(0, [{ value: '{"do":"first"}' }, ...bad, { value: '{"do":"last"}' }])
}

test.for(DELIVERIES)('%s: every kind of failure becomes a dead letter that holds the record', (delivery) =>
  scenario(1, async (scene) => {
    writeFaults(scene)
    await scene.expectRun({ delivery, errors: { policy: 'DeadLetter' } }, everyFault)
    expect(scene.readText()).toEqual(['first', 'last'])
    const letters = scene.kafka.committed('job.errors')
    const originals = scene.kafka.committed('in').slice(1, -1)
    expect(letters.map(({ key, value }) => [key, value])).toEqual(originals.map(({ key, value }) => [key, value]))
    expect(letters.map(headersOf)).toEqual(
      FAULTS.map(([, error], index) => ({
        trace: 't',
        'weir.job': 'default/job',
        'weir.source.topic': 'in',
        'weir.source.partition': '0',
        'weir.source.offset': String(index + 1),
        'weir.source.timestamp': String(originals[index]!.timestamp),
        'weir.error': expect.stringMatching(error),
      })),
    )
  })(),
)

test(
  'Skip drops and counts every kind of failure',
  scenario(1, async (scene) => {
    writeFaults(scene)
    const executor = scene.start({ errors: { policy: 'Skip' } }, everyFault)
    await scene.reaches(executor, FAULTS.length + 2)
    expect(executor.counters!.skippedRecords).toBe(FAULTS.length)
    expect(scene.readText()).toEqual(['first', 'last'])
  }),
)

test(
  'with Halt, a bounded run finishes the other partitions and exits 1',
  scenario(2, async (scene) => {
    scene.writeText(0, [{ value: '0' }, { value: 'bad' }, { value: '99' }])
    scene.write(1, range(1, 10))
    expect(logOf(await scene.expectRun({}, (stream) => stream.json(), 1))).toContain(
      'topic in partition 0 offset 1 failed',
    )
    expect(sorted(scene.read())).toEqual(range(0, 10))
    expect(scene.offsets()).toEqual([1, 9])
  }),
)

test(
  'errors.retries runs the code again, so many times',
  scenario(1, async (scene) => {
    scene.write(0, [3, 4])
    const tries: Record<number, number> = {}
    await scene.expectRun({ errors: { retries: 2, policy: 'Skip' } }, (stream) =>
      stream.json<number>().map((n) => {
        tries[n] = (tries[n] ?? 0) + 1
        if (tries[n] < n) throw new Error('not yet')
        return n
      }),
    )
    expect([scene.read(), tries]).toEqual([[3], { 3: 3, 4: 3 }])
  }),
)

test(
  'a partition that halted on a missing output topic goes on once that exists',
  scenario(1, async (scene) => {
    scene.write(0, range(0, 3))
    const executor = scene.start({}, (stream) => stream.to('late'))
    await scene.statusWhen(executor, 'it halts', ({ halts }) => halts[0]?.message.includes('late does not exist'))
    scene.kafka.createTopic('late', 1)
    await scene.statusWhen(executor, 'it recovers', (status) => status.halts.length === 0 && committedBy(status) === 3)
    expect(scene.read('late')).toEqual([0, 1, 2])
  }),
)
