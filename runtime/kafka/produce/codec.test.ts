import { createRequire } from 'node:module'
import { crc32c } from '@node-rs/crc32'
import * as fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { buildBatch, readBatch, STAMP, type PlainRecord } from '../../../test/support/batches.ts'
import { ReportedError } from '../../support/errors.ts'
import { BufferPool } from '../../record/buffer-pool.ts'
import { nextSequence } from './partition-queue.ts'
import { aloneSize, BatchBuilder } from '../../record/batch-builder.ts'
import { compress, decompress } from '../../record/compression.ts'
import { lz4Size, snappySize } from '../../record/expanded-size.ts'
import { murmur2, partitionFor } from '../../record/murmur2.ts'
import { RecordReader } from '../../record/record-reader.ts'
import { splitBatches } from '../../record/split-batches.ts'
import { VarintCursor, varintSize, writeVarint } from '../../record/varint.ts'

const require = createRequire(import.meta.url)
const { RecordBatch } = require('kafkajs/src/protocol/recordBatch/v0')
const Record = require('kafkajs/src/protocol/recordBatch/record/v0')

const SEEDED = { seed: 20_260_101, numRuns: 200 }
const bytes = fc.uint8Array({ maxLength: 400, size: 'max' }).map((array) => Buffer.from(array))
const record = fc.record({
  key: fc.option(bytes),
  value: fc.option(bytes),
  headers: fc.array(fc.record({ name: fc.string({ unit: 'grapheme' }), value: fc.option(bytes) }), { maxLength: 3 }),
  timestamp: fc.integer({ min: -1, max: 2 ** 45 }),
})
const records = fc.array(record, { minLength: 1, maxLength: 80 })
const codec = fc.integer({ min: 0, max: 4 })
const split = (data: Buffer) => [...splitBatches(data, [])]

describe('record batches', () => {
  test('what is written is read back, in every compression', async () => {
    await fc.assert(
      fc.property(records, codec, (input, number) => {
        const repeated = [...input, ...input]
        expect(readBatch(split(buildBatch(repeated, number))[0].bytes!)).toEqual(repeated)
      }),
      { ...SEEDED, numRuns: 60 },
    )
  })

  test("the bytes equal kafkajs's", async () => {
    // kafkajs holds headers in an object, which cannot keep their order or a null.
    const comparable = (each: PlainRecord) => ({
      ...each,
      headers: each.headers.map(({ value }, index) => ({ name: `h${index}`, value: value ?? Buffer.alloc(0) })),
    })
    await fc.assert(
      fc.asyncProperty(records, async (generated) => {
        const input = generated.map(comparable)
        const theirs = await RecordBatch({
          firstTimestamp: input[0].timestamp,
          maxTimestamp: Math.max(...input.map(({ timestamp }) => timestamp)),
          partitionLeaderEpoch: -1,
          lastOffsetDelta: input.length - 1,
          producerId: STAMP.producerId,
          producerEpoch: STAMP.epoch,
          firstSequence: STAMP.sequence,
          records: input.map(({ key, value, headers, timestamp }, offsetDelta) =>
            Record({
              key,
              value,
              offsetDelta,
              timestampDelta: timestamp - input[0].timestamp,
              headers: Object.fromEntries(headers.map((h) => [h.name, h.value])),
            }),
          ),
        })
        expect(buildBatch(input).toString('hex')).toBe(theirs.buffer.toString('hex'))
      }),
      SEEDED,
    )
  })

  test('a copied record has the same bytes as a written one', async () => {
    await fc.assert(
      fc.property(records, (input) => {
        const batch = buildBatch(input)
        const [reader, builder] = [new RecordReader(batch, false), new BatchBuilder(new BufferPool(), 0)]
        while (reader.next()) builder.copy(reader)
        expect(builder.seal(0, STAMP).equals(batch)).toBe(true)
      }),
      SEEDED,
    )
  })

  test('the size of a record alone in a batch is known beforehand', async () => {
    await fc.assert(
      fc.property(record, (input) => {
        const batch = buildBatch([input])
        const reader = new RecordReader(batch, false)
        reader.next()
        expect(aloneSize(reader.end - reader.tailStart)).toBe(batch.length)
      }),
      SEEDED,
    )
  })

  test('a fetch that ends inside a batch gives the whole ones before it', async () => {
    await fc.assert(
      fc.property(records, records, fc.nat(), (first, second, cut) => {
        const [whole, partial] = [buildBatch(first), buildBatch(second)]
        expect(split(Buffer.concat([whole, partial.subarray(0, cut % partial.length)]))).toHaveLength(1)
      }),
      SEEDED,
    )
  })

  test('any flipped bit that the checksum covers is noticed', async () => {
    await fc.assert(
      fc.property(records, codec, fc.nat(), (input, number, place) => {
        const batch = buildBatch(input, number)
        batch[16 + (place % (batch.length - 16))] ^= 1 << (place % 8)
        expect(() => split(batch)).toThrow(ReportedError)
      }),
      SEEDED,
    )
  })

  test('garbage under a right checksum is read or refused, and never crashes or hangs', async () => {
    await fc.assert(
      fc.property(
        records,
        codec,
        fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1 }),
        (input, number, changes) => {
          const batch = buildBatch([...input, ...input], number)
          for (const [place, byte] of changes) batch[57 + (place % (batch.length - 57))] = byte
          batch.writeUInt32BE(crc32c(batch.subarray(21)), 17)
          try {
            for (const { bytes: stored } of split(batch)) readBatch(stored!)
          } catch (error) {
            expect(error).toBeInstanceOf(ReportedError)
          }
        },
      ),
      { ...SEEDED, numRuns: 500 },
    )
  })

  test('aborted transactions may be listed in any order', () => {
    const at = (offset: number, producerId: bigint, marker?: 'abort' | 'commit') => {
      const key = marker && Buffer.of(0, 0, 0, marker === 'abort' ? 0 : 1)
      const batch = buildBatch([{ key }], 0, { ...STAMP, producerId, transactional: true })
      batch.writeBigInt64BE(BigInt(offset))
      if (marker) batch[22] |= 0x20
      batch.writeUInt32BE(crc32c(batch.subarray(21)), 17)
      return batch
    }
    const log = Buffer.concat([
      at(0, 1n),
      at(1, 2n),
      at(2, 1n, 'abort'),
      at(3, 1n),
      at(4, 1n, 'commit'),
      at(5, 1n),
      at(6, 2n),
    ])
    const aborted = [
      { producerId: 1n, firstOffset: 5 },
      { producerId: 1n, firstOffset: 0 },
      { producerId: 2n, firstOffset: 1 },
    ]
    expect([...splitBatches(log, aborted)].filter((batch) => batch.bytes).map(({ baseOffset }) => baseOffset)).toEqual([
      3,
    ])
  })
})

describe('numbers', () => {
  test('varints are read back, at their stated size', async () => {
    await fc.assert(
      fc.property(fc.oneof(fc.integer(), fc.maxSafeInteger(), fc.integer({ min: -9000, max: 9000 })), (value) => {
        const cursor = new VarintCursor(Buffer.alloc(10), 0)
        expect(writeVarint(cursor.bytes, 0, value)).toBe(varintSize(value))
        expect([cursor.varint(), cursor.at]).toEqual([value, varintSize(value)])
      }),
      { ...SEEDED, numRuns: 2000 },
    )
  })

  test.for([
    ['21', -973932308, 0],
    ['foobar', -790332482, 6],
    ['a-little-bit-long-string', -985981536, 8],
    ['abc', 479470107, 3],
  ] as const)('the key %s hashes as in Java', ([key, hash, partition]) => {
    const padded = Buffer.from(`..${key}..`)
    expect([murmur2(padded, 2, key.length), partitionFor(padded, 2, key.length, 12)]).toEqual([hash, partition])
  })

  test('sequence numbers wrap at 2^31', () => expect(nextSequence(2 ** 31 - 2, 5)).toBe(3))
})

describe('decompression', () => {
  test('the size of snappy and lz4 data is known before it is expanded', async () => {
    await fc.assert(
      fc.property(bytes, fc.integer({ min: 1, max: 400 }), (piece, times) => {
        const data = Buffer.concat([Buffer.of(1), ...Array<Buffer>(times).fill(piece)])
        expect([snappySize(compress(2, data)), lz4Size(compress(3, data), 0)]).toEqual([data.length, data.length])
      }),
      SEEDED,
    )
  })

  test.for([1, 2, 3, 4])('codec %i refuses to expand past the limit', (number) => {
    const bomb = compress(number, Buffer.alloc(65 * 1024 * 1024))
    expect(() => decompress(number, bomb)).toThrow('passes the limit of 64 MiB')
  })
})
