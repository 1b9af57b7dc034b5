import { expect, test } from 'vitest'
import { BufferPool } from '../record/buffer-pool.ts'
import { BatchBuilder } from '../record/batch-builder.ts'
import { RECORD_COUNT } from '../record/layout.ts'
import { RecordReader } from '../record/record-reader.ts'
import { envelopeOf } from '../record/record-view.ts'
import { CopyPath } from './copy-path.ts'

/** Copies from the start of a batch of five records, whose header says that it has `claimed`. */
function copy({ until = Infinity, most = Infinity, refused = -1, claimed = 5 }) {
  const builder = new BatchBuilder(new BufferPool(), 0)
  for (const value of 'abcde') builder.append(envelopeOf(Buffer.from('key'), 1), value, 1)
  const batch = builder.seal(0, { producerId: -1n, epoch: -1, sequence: -1, transactional: false })
  batch.writeInt32BE(claimed, RECORD_COUNT)
  const record = new RecordReader(batch, false)
  record.next()
  const seen = { written: [], offset: 0, recordsIn: 0, recordsOut: 0 }
  const path = new CopyPath(({ offset }) => {
    if (offset === refused) throw new Error('refused')
    seen.written.push(offset)
  }, seen)
  const input = { copied: (offset, count) => Object.assign(seen, { offset: offset + 1, recordsIn: count }) }
  return { seen, record, run: () => path.many(input, record, until, most) }
}

const through = (count) => ({ written: [...Array(count).keys()], offset: count, recordsIn: count, recordsOut: count })

test.for([
  [{}, 5],
  [{ until: 3 }, 3],
  [{ most: 2 }, 2],
])('a copy within %j takes %i records, and leaves the reader before the next', ([limits, count]) => {
  const { seen, record, run } = copy(limits)
  expect([run(), seen]).toEqual([{ count }, through(count)])
  expect(record.next() ? record.offset : 5).toBe(count)
})

test.for([0, 3])('a copy stays on record %i if that is refused', (refused) => {
  const { seen, record, run } = copy({ refused })
  expect([run(), record.offset, seen]).toEqual([
    { count: refused, failure: { error: new Error('refused') } },
    refused,
    through(refused),
  ])
})

test('a copy passes what it has written before a batch turns out to be malformed', () => {
  const { seen, run } = copy({ claimed: 4 })
  expect(run).toThrow('malformed')
  expect(seen).toEqual(through(4))
})
