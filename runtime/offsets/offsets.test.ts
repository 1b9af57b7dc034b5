import { readFileSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { parseMetadata } from '../../api/commit-metadata.ts'
import { sampleJob } from '../../test/support/sample-job.ts'
import { upgradeFor, wasJustReplaced } from '../upgrade/upgrade-due.ts'
import { currentEpochOf } from './checkpoint-log.ts'
import { parseRecord, type OffsetBackup } from './checkpoint-format.ts'
import { resolvePosition, type StoredOffsets } from './resolve.ts'

const fixture = (name: string) => readFileSync(new URL(`../../test/fixtures/${name}`, import.meta.url), 'utf8')
const standing = currentEpochOf(
  fixture('checkpoint-format-1.jsonl')
    .trim()
    .split('\n')
    .map((line) => parseRecord(line, 'the fixture')),
)!

describe('stored formats', () => {
  test('a checkpoint of format 1 opens, and the first record of a number wins', () => {
    expect(standing.checkpoint).toMatchObject({ number: 2, codeVersion: 'v2', resetIds: ['replay'] })
    expect([...standing.start].map(([key, { offset }]) => [key, offset])).toEqual([
      ['orders/0', 10],
      ['orders/1', 20],
    ])
    expect([...standing.backups.values()]).toMatchObject([{ partition: 1, offset: 25, drained: false }])
  })

  test("a commit's note of format 1 opens", () => {
    const { weir, ...fields } = JSON.parse(fixture('commit-note-format-1.json'))
    expect([weir, parseMetadata(fixture('commit-note-format-1.json'))]).toEqual([1, fields])
  })

  test('a later format is refused by its number, and garbage is not taken for no checkpoint', () => {
    expect(() => parseRecord('{"format":2}', 'here')).toThrow('is in format 2, from a later release')
    expect(parseMetadata('{"weir":2}')).toEqual({ laterFormat: 2 })
    expect(() => parseRecord('{"format":1}', 'here')).toThrow("not one of Weir's")
  })
})

describe('where a partition goes on', () => {
  const place = { topic: 't', partition: 0 }
  const at = (offset: number, checkpoint?: number) => ({ ...place, offset, checkpoint })
  const start = { ...place, topicId: 'a', offset: 1 }
  const copy = (drained: boolean): OffsetBackup => ({
    ...start,
    kind: 'position',
    checkpoint: 2,
    offset: 2,
    end: 9,
    drained,
  })
  const ran = { start, backup: copy(false) }
  const tied = { ...ran, exactlyOnce: true, commitsAtSink: true }

  test.for<[string, Partial<StoredOffsets>, string, number?]>([
    ['a new partition', {}, 'nowhere'],
    ["another consumer's offset of a new partition", { group: at(5) }, 'group', 5],
    ['the named store first', { ...ran, external: at(4, 2), group: at(5, 2) }, 'store', 4],
    [
      'the group first with ExactlyOnce',
      { ...ran, external: at(4, 2), group: at(5, 2), exactlyOnce: true },
      'group',
      5,
    ],
    ['the group when the store is empty', { ...ran, group: at(5, 2) }, 'group', 5],
    ['positions from before a reset', { start, external: at(4, 1), group: at(5, 1) }, 'start', 1],
    ['a leftover from outside', { start, external: at(4) }, 'start', 1],
    ['a move by hand', { ...ran, external: at(4), group: at(5, 2) }, 'store', 4],
    ['offsets that are gone', ran, 'backup', 2],
    ['ExactlyOnce after a drain', { start, backup: copy(true), exactlyOnce: true }, 'backup', 2],
    ['ExactlyOnce after a kill, even with a store', { ...ran, external: at(4, 2), exactlyOnce: true }, 'unknown', 2],
    ['Redis first when it holds the results', { ...tied, external: at(4, 2), group: at(5, 2) }, 'store', 4],
    ['never the mirror of a Redis that has lost them', { ...tied, group: at(5, 2) }, 'unknown', 2],
    ['the group for a job that takes over', { ...tied, start: undefined, backup: undefined, group: at(5) }, 'group', 5],
  ])('%s', ([, evidence, from, offset]) => {
    expect(resolvePosition({ checkpoint: 2, exactlyOnce: false, ...evidence })).toEqual({ from, offset })
  })
})

describe('what is due', () => {
  const due = (codeVersion: string, spec: object = {}, store = 'kafka') => {
    const { offsets, code } = sampleJob(spec).spec
    const wanted = { identity: { codeVersion, store }, shuffles: [], reset: offsets.reset, onChange: code?.onChange }
    return upgradeFor(standing.checkpoint, wanted)
  }
  const reset = (id: string) => ({ offsets: { reset: { id, at: 'Latest' } } })

  test('nothing, for the same code and a reset id that has been applied', () =>
    expect(due('v2', reset('replay'))).toBeUndefined())

  test('a new store is no reset', () => expect(due('v2', {}, 'files /a')).toEqual({ keepsState: true }))

  test('new code keeps offsets and drops state, unless it says otherwise', () => {
    expect(due('v3')).toMatchObject({ target: undefined, keepsState: false, reset: { reason: 'CodeChanged' } })
    expect(due('v3', { code: { onChange: { state: 'Keep', offsets: 'Earliest' } } })).toMatchObject({
      target: { at: 'Earliest' },
      keepsState: true,
    })
  })

  test('a new reset id outranks onChange', () => {
    expect(due('v3', { ...reset('new'), code: { onChange: { offsets: 'Earliest' } } })).toMatchObject({
      target: { at: 'Latest' },
      reset: { id: 'new' },
    })
  })

  test('only an executor from before the reset is held back, and not for ever', () => {
    const { time } = standing.checkpoint
    const held = (deployedAt: number, now: number) =>
      wasJustReplaced(standing.checkpoint, { codeVersion: 'v1', store: 'kafka' }, deployedAt, now)
    expect([held(time - 1, time + 1), held(time + 1, time + 2), held(time - 1, time + 60_000)]).toEqual([
      true,
      false,
      false,
    ])
  })
})
