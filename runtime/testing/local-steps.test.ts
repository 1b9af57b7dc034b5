import * as fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import * as z from 'zod'
import { buildBatch } from '../../test/support/batches.ts'
import { RecordReader } from '../record/record-reader.ts'
import type { PlainStep } from '../contracts/topology.ts'
import { EncodingCollector } from '../task/collectors.ts'
import { recordHandler } from '../task/step-chain.ts'
import { compile } from '../topology/compile.ts'
import { planOf } from '../topology/chain.ts'
import { contextOf } from '../topology/context.ts'
import { defineJob, type BuildStream, type StreamRecord } from '../topology/index.ts'
import type { Output, Outputs } from '../record/outputs.ts'
import { linkAll, printerTo } from '../steps/local-steps.ts'
import { decodeJson, encodeJson } from '../formats/values.ts'

/** Runs the steps as the executor's loop does, on records that lie in a real batch. */
function run(build: BuildStream, values: (string | Buffer | null)[], sinkTakesTombstones = true) {
  const printed: string[] = []
  const plan = planOf(defineJob(build), contextOf({ lookups: {}, counters: new Map(), write: () => {} }))
  const outputs: Output[] = []
  const write = (written: Outputs) => {
    for (let index = 0; index < written.count; index++) outputs.push(written.at(index))
  }
  const [stage] = compile(plan, { shuffleTopic: String, sinkTakesTombstones, sinkStoresOffsets: false }).stages
  const collector = new EncodingCollector({ full: false, check: () => true, write }, stage.output.encode)
  const printer = printerTo((line) => printed.push(line))
  let skippedTombstones = 0
  const handle = recordHandler(
    { stage, collector, printer, onSkippedTombstone: () => skippedTombstones++ },
    linkAll(stage.steps as PlainStep[], collector.add, printer),
    (record) => collector.addTombstone(record),
  )
  const headers = [{ name: 'h', value: Buffer.from('1') }]
  const batch = buildBatch(
    values.map((value) => ({
      key: Buffer.from('k'),
      value: value === null ? null : Buffer.from(value),
      headers,
      timestamp: 5,
    })),
  )
  for (const reader = new RecordReader(batch, true); reader.next();) {
    handle({ topic: 'in', partition: 2 }, reader)
    collector.write(0)
  }
  batch.fill(0)
  return { outputs, values: outputs.map(({ value }) => value && String(value)), printed, skippedTombstones }
}

describe('output values', () => {
  test.for([
    ['a string', 'é', 'é'],
    ['bytes', new Uint8Array([0, 97, 0]).subarray(1, 2), 'a'],
    ['null', null, null],
    ['a number', 1.5, '1.5'],
    ['an object with a bigint', { id: 2n ** 64n }, '{"id":18446744073709551616}'],
  ] as const)('%s', ([, value, written]) => {
    expect(run((stream) => stream.text().map(() => value), ['x']).values).toEqual([written])
  })

  test.for([[undefined], [() => 1], ['\ud800']])('%s is an error of the record', ([value]) => {
    expect(() => run((stream) => stream.text().map(() => value), ['x'])).toThrow('the output')
  })

  test('JSON that no step replaced stays JSON', () => {
    expect(run((stream) => stream.json().filter(() => true), ['"text"', 'null', '\ufeff{"a": 1}']).values).toEqual([
      '"text"',
      'null',
      '{"a":1}',
    ])
  })

  test('a buffer that a flatMap fills again is not shared by its outputs', () => {
    const scratch = Buffer.alloc(1)
    expect(
      run(
        (stream) =>
          stream
            .text()
            .flatMap((text) => [...text])
            .map((letter) => scratch.fill(letter)),
        ['ab'],
      ).values,
    ).toEqual(['a', 'b'])
  })

  test('an endless flatMap is an error of the record', () => {
    const endless = function* () {
      for (;;) yield 'x'.repeat(1000)
    }
    expect(() => run((stream) => stream.text().flatMap(endless), ['x'])).toThrow('limit of 64 MiB')
  })
})

describe('JSON numbers', () => {
  const decode = (text: string) => decodeJson(Buffer.from(`9${text}9`), 1, 1 + Buffer.byteLength(text))

  test('any integer is written back with its own digits, wherever it stands', async () => {
    await fc.assert(
      fc.property(
        fc.bigInt(-(10n ** 25n), 10n ** 25n),
        fc.nat(24),
        fc.stringMatching(/^[a1]{0,40}$/),
        (big, shift, padding) => {
          const number = big / 10n ** BigInt(shift)
          const text = `["${padding}",${number}]`
          expect(encodeJson(decode(text))).toBe(text)
          expect(typeof (decode(text) as unknown[])[1]).toBe(Number.isSafeInteger(Number(number)) ? 'number' : 'bigint')
        },
      ),
      { seed: 3, numRuns: 2000 },
    )
  })

  test('the edge is 2^53, and other numbers are doubles', () => {
    expect(decode('[9007199254740991,9007199254740993,1e30,0.12345678901234567]')).toEqual([
      2 ** 53 - 1,
      2n ** 53n + 1n,
      1e30,
      0.12345678901234566,
    ])
  })

  test('an error does not quote the value', () => {
    expect(() => decode('{"card": secret}')).toThrow(/^the value is not valid JSON[^s]*( at position \d+)?$/)
  })
})

describe('steps', () => {
  test('text keeps a real U+FFFD, and refuses bytes that are not UTF-8', () => {
    expect(run((stream) => stream.text(), ['\ufffd']).values).toEqual(['\ufffd'])
    expect(() => run((stream) => stream.text(), [Buffer.of(0xff)])).toThrow('not UTF-8')
  })

  test("a schema's output replaces the value, and its complaints name the field", () => {
    const build: BuildStream = (stream) => stream.json(z.object({ n: z.number().default(1) }))
    expect(run(build, ['{}']).values).toEqual(['{"n":1}'])
    expect(() => run(build, ['{"n":"x"}'])).toThrow('does not fit the schema: n: ')
  })

  test('a record is safe to keep, and to change the bytes of', () => {
    const kept: StreamRecord[] = []
    run(
      (stream) =>
        stream
          .text()
          .map((_, record) => (record.keyBytes!.fill(0), record.headers[0].value!.fill(0), kept.push(record))),
      ['a', 'b'],
    )
    expect(
      kept.map(({ key, topic, partition, offset, timestamp, headers }) => [
        key,
        topic,
        partition,
        offset,
        timestamp,
        String(headers[0].value),
      ]),
    ).toEqual([
      ['k', 'in', 2, 0, 5, '1'],
      ['k', 'in', 2, 1, 5, '1'],
    ])
  })

  test('later steps see a new key, and the outputs of a flatMap do not share it', () => {
    const { outputs } = run(
      (stream) =>
        stream
          .json<number[]>()
          .flatMap((list) => list)
          .keyBy((n, { key }) => (n ? `${key}${n}` : null))
          .withHeaders((_, { key }) => ({ key })),
      ['[1,0,2]'],
    )
    expect(outputs.map(({ record }) => [record.key, record.headers[0].value?.toString()])).toEqual([
      ['k1', 'k1'],
      [null, undefined],
      ['k2', 'k2'],
    ])
  })

  test.for<[string, BuildStream]>([
    ['a promise from filter', (stream) => stream.filter(async () => false)],
    ['a string from flatMap', (stream) => stream.text().flatMap((text) => text)],
    ['an undefined key', (stream) => stream.keyBy(() => undefined as never)],
    ['a number as a header', (stream) => stream.withHeaders(() => ({ n: 1 as never }))],
    ['a Map as headers', (stream) => stream.withHeaders(() => new Map() as never)],
  ])('%s is an error, and not a wrong result', ([, build]) => {
    expect(() => run(build, ['ab'])).toThrow(TypeError)
  })

  test('print shows the first values of a batch', () => {
    expect(run((stream) => stream.text().print(2), ['a', 'b', 'c'])).toMatchObject({
      printed: ['a', 'b'],
      values: ['a', 'b', 'c'],
    })
  })
})

describe('a tombstone', () => {
  test('passes the steps of json() and text() untouched', () => {
    const { outputs } = run(
      (stream) =>
        stream
          .json()
          .filter(() => false)
          .to('elsewhere'),
      [null],
    )
    expect(outputs).toMatchObject([{ value: null, record: { key: 'k', target: 'elsewhere' } }])
  })

  test.for<[string, BuildStream, boolean]>([
    ['keyBy', (stream) => stream.text().keyBy(String), true],
    ['a shuffle', (stream) => stream.text().repartition(), true],
    ['to(fn)', (stream) => stream.text().to(String), true],
    ['a sink other than Kafka', (stream) => stream.text(), false],
  ])('is skipped and counted with %s', ([, build, takesTombstones]) => {
    expect(run(build, [null], takesTombstones)).toMatchObject({ outputs: [], skippedTombstones: 1 })
  })

  test('is seen after bytes()', () => {
    expect(run((stream) => stream.bytes().map((value) => `${value}`), [null]).values).toEqual(['null'])
  })
})
