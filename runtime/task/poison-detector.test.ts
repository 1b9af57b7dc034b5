import * as fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { formatMetadata, parseMetadata } from '../../api/commit-metadata.ts'
import { PoisonRecordDetector } from './poison-detector.ts'

const options = (process: string, code = 'c') => ({ process, code, budget: Infinity })
const records = (offset: number, end: number) => ({ offset, end, dueTimers: 0 })
const timers = (done: number, end: number) => ({ offset: 7, end: 7, dueTimers: end - done })

/** Runs one process from the stored commit until it dies, marks a record as poison or reaches the end. */
function live(stored, process: string, work: (done: number) => ReturnType<typeof records>, end: number, kills) {
  let { done } = stored
  const metadata = parseMetadata(formatMetadata(stored.metadata))
  const detector = new PoisonRecordDetector(metadata, work(done).offset, options(process))
  const commit = () => {
    const { offset, dueTimers } = work(done)
    Object.assign(stored, { done, metadata: detector.metadata(offset, dueTimers), commits: stored.commits + 1 })
  }
  for (commit(); done < end;) {
    const { kind, count } = detector.next(work(done))
    if (kind === 'markPoison') return done
    if (kind !== 'run') commit()
    if (kind === 'dryRun' && kills(done)) return 'died'
    for (const until = Math.min(done + count, end); kind !== 'dryRun' && done < until; done++)
      if (kills(done)) return 'died'
    if (kind !== 'run') detector.probeEnded(1)
  }
  return 'finished'
}

function search(end: number, kills: (place: number, life: number) => boolean, kind = records) {
  const stored = { done: 0, metadata: {}, commits: 0 }
  const work = (done: number) => kind(done, end)
  for (let life = 0; life < 20; life++) {
    const result = live(stored, `p${life}`, work, end, (place) => kills(place, life))
    if (result !== 'died') return { result, deaths: life, ...stored }
  }
  throw new Error('The search does not end.')
}

describe.for([records, timers].map((kind) => ({ name: kind.name, kind })))('among $name', ({ kind }) => {
  test.for([
    [32, 5],
    [1024, 6],
    [100_000, 7],
  ])('the one of %i that kills, and no other, is found within %i deaths', async ([most, mostDeaths]) => {
    const property = fc.property(fc.integer({ min: 1, max: most }), fc.nat(), (end, place) => {
      const { result, deaths, commits } = search(end, (each) => each === place % end, kind)
      expect(result).toBe(place % end)
      expect(deaths).toBeLessThanOrEqual(mostDeaths)
      expect(commits).toBeLessThanOrEqual(110)
    })
    await fc.assert(property, { seed: 5, numRuns: 100 })
  })

  test('deaths by chance mark nothing as poison', () => {
    expect(search(100, (place, life) => life < 10 && place === 10 + life, kind).result).toBe('finished')
    expect(search(100, (place, life) => life < 3 && place === 10, kind).result).toBe('finished')
  })

  test.for([
    [2, 1000, 4],
    [2, 100_000, 11],
    [3, 1000, 37],
  ])('%i deaths by chance cost %i good ones at most %i commits', ([deaths, end, commits]) => {
    expect(search(end, (place, life) => life < deaths && place === 10, kind).commits).toBeLessThanOrEqual(commits)
  })
})

test('a record is poison neither for other code, nor after a drain', () => {
  const { metadata } = search(100, (offset) => offset === 10)
  const next = (code?: string) => new PoisonRecordDetector(metadata, 10, options('next', code))
  expect(next().next(records(10, 100)).kind).toBe('markPoison')
  expect(next('corrected').next(records(10, 100)).kind).toBe('probe')
  expect(next().handoverMetadata(10, 0)).toEqual({})
})

test('a timer that kills is not stored where an earlier release would take it for a record', () => {
  const { metadata } = search(100, (place) => place === 10, timers)
  expect(metadata).toMatchObject({ timerSuspect: { from: 90, count: 1, deaths: 2 } })
  expect(metadata).not.toHaveProperty('suspect')
})

test("a process that goes back to its own commit does not count a start, and others' metadata says nothing", () => {
  expect(new PoisonRecordDetector({ owner: 'me', starts: 2 }, 0, options('me')).metadata(0, 0).starts).toBe(2)
  expect(['', 'null', '{"starts":9}'].map(parseMetadata)).toEqual([{}, {}, {}])
})
