import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { pack, packText, unpack, unpackText } from './packing.ts'

test('whatever can be stored comes back as it was', async () => {
  const leaf = fc.oneof(
    fc.string({ unit: 'binary' }),
    fc.constantFrom('\ud800', '=', '#', '1E0'),
    fc.bigInt(),
    fc.double({ noNaN: true, noDefaultInfinity: true }).map((n) => n + 0),
    fc.constantFrom(null, true),
  )
  const nested = fc.oneof(
    leaf,
    fc.array(fc.dictionary(fc.string(), leaf, { noNullPrototype: true })),
    fc.uint8Array().map((bytes) => Buffer.from(bytes)),
  )
  const property = fc.property(nested, (value) => {
    const bytes = Buffer.from(pack(value))
    expect(unpack(bytes, 0, bytes.length)).toEqual(value)
    expect(unpackText(Buffer.from(packText(value)).toString())).toEqual(value)
  })
  await fc.assert(property, { seed: 5, numRuns: 500 })
})
