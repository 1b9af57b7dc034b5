import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { JsonReader } from './json-reader.ts'
import { JsonWriter } from './json-writer.ts'
import { parseJson, encodeJson } from './values.ts'

const SEEDED = { seed: 10, numRuns: 1000 }

const name = fc.oneof(
  fc.constantFrom('a', 'id', 'quantity', '0', '7', '', '__proto__', 'toJSON', 'constructor', 'é', 'a"b'),
  fc.string(),
)
const number = fc.oneof(
  fc.integer(),
  fc.maxSafeInteger(),
  fc.double(),
  fc.constantFrom(-0, 0.005, 0.07, 0.995, 1e21, 1e-7, 2 ** 31, 2 ** 31 - 0.01, -(2 ** 31)),
  fc.tuple(fc.integer(), fc.nat(9)).map(([digits, places]) => digits / 10 ** places),
)
const scalar = fc.oneof(
  number,
  fc.boolean(),
  fc.constant(null),
  fc.stringMatching(/^[a-z -]*$/),
  fc.string({ unit: 'binary', maxLength: 2 }),
)
const { object } = fc.letrec((tie) => ({
  object: fc.array(fc.tuple(name, tie('value')), { maxLength: 4 }).map((entries) => Object.fromEntries(entries)),
  value: fc.oneof(
    { maxDepth: 3, withCrossShrink: true },
    { arbitrary: scalar, weight: 6 },
    tie('object'),
    fc.array(tie('value'), { maxLength: 3 }),
  ),
}))

/** What a reader that has learnt one text makes of some bytes, which have others on both sides. */
function read(lesson: string, bytes: Buffer, after = '"}]}') {
  const reader = new JsonReader()
  reader.read(Buffer.from(lesson), 0, Buffer.byteLength(lesson))
  reader.learn(JSON.parse(lesson))
  return reader.read(Buffer.concat([Buffer.from('9'), bytes, Buffer.from(after)]), 1, 1 + bytes.length)
}

/** True if the reader took the bytes. */
function agrees(lesson: string, bytes: Buffer, after?: string) {
  const quick = read(lesson, bytes, after)
  if (quick === undefined) return false
  const plain = parseJson(bytes, 0, bytes.length)
  expect(quick).toEqual(plain)
  expect(encodeJson(quick)).toBe(encodeJson(plain))
  return true
}

test('the reader takes common JSON, with or without spaces', () => {
  const text =
    '{"id":-12,"price":0.07,"name":"a b","tags":["x",true,null],"lines":[{"n":1},{"n":false}],"none":[],"at":{}}'
  expect(agrees(text, Buffer.from(text))).toBe(true)
  expect(agrees(text, Buffer.from(text.replaceAll(/[,:]/g, '$& ')))).toBe(true)
})

test('whatever the reader takes, whole, damaged or cut short, it reads as the plain path does', async () => {
  const byte = fc.oneof(fc.constantFrom(...Buffer.from('{}[]",:\\-.0123456789eE+ \ntfn')), fc.nat(255))
  const edit = fc.tuple(fc.nat(), fc.nat(2), fc.array(byte, { maxLength: 2 }))
  let taken = 0
  await fc.assert(
    fc.property(object, fc.array(edit, { maxLength: 8 }), (value, edits) => {
      const text = JSON.stringify(value)
      const bytes = Buffer.from(text)
      if (agrees(text, bytes)) taken++
      for (const [place, removed, added] of edits) {
        const at = place % bytes.length
        agrees(text, Buffer.from([...bytes].toSpliced(at, removed, ...added)))
        agrees(text, bytes.subarray(0, at), bytes.toString('utf8', at))
      }
    }),
    SEEDED,
  )
  expect(taken).toBeGreaterThan(SEEDED.numRuns / 10)
})

test('numbers of any spelling are read as the plain path does', async () => {
  const spelling = fc.stringMatching(/^-?[0-9]{0,18}(\.[0-9]{0,16})?(e-?[0-9])?$/)
  await fc.assert(
    fc.property(spelling, (digits) => void agrees('{"n":1}', Buffer.from(`{"n":${digits}}`))),
    SEEDED,
  )
})

test('what code does to one value does not show in the next', () => {
  const reader = new JsonReader()
  const bytes = Buffer.from('{"a":{"b":1}}')
  for (let round = 0; round < 3; round++) {
    const value = (reader.read(bytes, 0, bytes.length) ?? JSON.parse(bytes.toString())) as { a: object }
    reader.learn(value)
    expect(value).toEqual({ a: { b: 1 } })
    Object.assign(value, { a: Object.assign(value.a, { c: 2 }), d: 3 })
  }
})

test('whatever the writer takes, it writes as the plain path does', async () => {
  const odd = fc.anything({
    withBigInt: true,
    withBoxedValues: true,
    withDate: true,
    withMap: true,
    withNullPrototype: true,
    withSparseArray: true,
    withTypedArray: true,
    maxKeys: 3,
  })
  let taken = 0
  await fc.assert(
    fc.property(fc.oneof(object, fc.record({ odd }), fc.array(number, { maxLength: 80, size: 'max' })), (value) => {
      const bytes = new JsonWriter().write(value)
      if (!bytes) return
      taken++
      expect(bytes.toString()).toBe(encodeJson(value))
    }),
    SEEDED,
  )
  expect(taken).toBeGreaterThan(SEEDED.numRuns / 4)
})

test('outputs stay as they were while later ones are written, and a cycle is left to the plain path', () => {
  const writer = new JsonWriter()
  const values = Array.from({ length: 500 }, (_, id) => ({ id, text: 'x'.repeat(id * 2) }))
  expect(values.map((value) => writer.write(value)).map(String)).toEqual(values.map((value) => JSON.stringify(value)))
  const cycle: Record<string, unknown> = {}
  expect(writer.write(Object.assign(cycle, { cycle }))).toBeUndefined()
})
