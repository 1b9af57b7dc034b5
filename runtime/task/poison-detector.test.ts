import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { formatMetadata, parseMetadata, type CommitMetadata } from '../../api/commit-metadata.ts'
import { CrashHunt } from './poison-detector.ts'

const hunter = (process: string, code = 'c') => ({ process, code, budget: Infinity })

/** Runs one process from the stored commit until it dies, convicts a record or reaches the end. */
function live(
  stored: { offset: number; note: CommitMetadata },
  process: string,
  end: number,
  kills: (offset: number) => boolean,
) {
  const hunt = new CrashHunt(parseMetadata(formatMetadata(stored.note)), stored.offset, hunter(process))
  let { offset } = stored
  const commit = () => Object.assign(stored, { offset, note: hunt.note(offset) })
  for (commit(); offset < end;) {
    const move = hunt.next(offset, end)
    if (move.kind === 'convict') return offset
    if (move.kind !== 'run') commit()
    if (move.kind === 'rehearsal' && kills(offset)) return 'died'
    for (; move.kind !== 'rehearsal' && offset < Math.min(move.until, end); offset++) if (kills(offset)) return 'died'
    if (move.kind !== 'run') hunt.survived(1)
  }
  return 'finished'
}

function hunt(end: number, kills: (offset: number, life: number) => boolean) {
  const stored = { offset: 0, note: {} }
  for (let life = 0; life < 20; life++) {
    const result = live(stored, `p${life}`, end, (offset) => kills(offset, life))
    if (result !== 'died') return { result, deaths: life, stored }
  }
  throw new Error('The hunt does not end.')
}

test('the killer, and no other record, is convicted within five deaths', () => {
  fc.assert(
    fc.property(fc.integer({ min: 1, max: 5000 }), fc.nat(), (end, place) => {
      const { result, deaths } = hunt(end, (offset) => offset === place % end)
      expect(result).toBe(place % end)
      expect(deaths).toBeLessThanOrEqual(5)
    }),
    { seed: 5, numRuns: 100 },
  )
})

test('deaths by chance convict nothing', () => {
  expect(hunt(100, (offset, life) => life < 10 && offset === 10 + life).result).toBe('finished')
  expect(hunt(100, (offset, life) => life < 3 && offset === 10).result).toBe('finished')
})

test('after two deaths by chance, a thousand good records cost one more commit', () => {
  const search = new CrashHunt({ owner: 'other', starts: 2 }, 0, hunter('me'))
  expect(search.next(0, 1000)).toEqual({ kind: 'trial', until: 1000 })
  search.survived(1)
  expect(search.next(1000, 1000)).toEqual({ kind: 'run', until: Infinity })
})

test('a verdict holds neither for other code, nor after a drain', () => {
  const { stored } = hunt(100, (offset) => offset === 10)
  expect(new CrashHunt(stored.note, 10, hunter('next')).next(10, 100).kind).toBe('convict')
  expect(new CrashHunt(stored.note, 10, hunter('next', 'corrected')).next(10, 100).kind).toBe('trial')
  expect(new CrashHunt(stored.note, 10, hunter('next')).partingNote(10)).toEqual({})
})

test("a process that goes back to its own commit does not count a start, and others' metadata says nothing", () => {
  expect(new CrashHunt({ owner: 'me', starts: 2 }, 0, hunter('me')).note(0).starts).toBe(2)
  expect(['', 'null', '{"starts":9}'].map(parseMetadata)).toEqual([{}, {}, {}])
})
