import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { FrameReader } from './frame-reader.ts'

const LIMIT = 50_000

test('frames come out as they went in, however the bytes arrive, and one past the limit is cut', async () => {
  const sizes = fc.array(fc.oneof(fc.integer({ min: 4, max: 30 }), fc.integer({ min: 4, max: 80_000 })), {
    maxLength: 8,
  })
  const reads = fc.array(fc.oneof(fc.integer({ min: 1, max: 7 }), fc.integer({ min: 1, max: 70_000 })))
  await fc.assert(
    fc.property(sizes, reads, (lengths, steps) => {
      const frames = lengths.map((length, index) => Buffer.alloc(length, `frame ${index}`))
      const prefixed = frames.flatMap((frame) => [
        Buffer.from(frame.length.toString(16).padStart(8, '0'), 'hex'),
        frame,
      ])
      const stream = Buffer.concat(prefixed)
      const seen: [string, boolean][] = []
      const reader = new FrameReader({
        allocate: (size) => Buffer.alloc(Math.min(size, LIMIT)),
        complete: (frame, whole) => seen.push([frame.toString(), whole]),
      })
      for (let at = 0; at < stream.length;) {
        const target = reader.buffer()
        const count = stream.copy(target, 0, at, at + (steps.pop() ?? 30_000))
        reader.received(count, target)
        at += count
      }
      expect(seen).toEqual(frames.map((frame) => [frame.toString('utf8', 0, LIMIT), frame.length <= LIMIT]))
    }),
    { seed: 7, numRuns: 200 },
  )
})
