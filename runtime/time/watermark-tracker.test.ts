import { expect, test } from 'vitest'
import { WatermarkTracker, type WatermarkMessage } from './watermark-tracker.ts'

const busy = (from: string, time: number, at: number): WatermarkMessage => ({ from, time, at, idle: false })
const idle = (from: string, at: number): WatermarkMessage => ({ from, time: -1, at, idle: true })

test.for<[string, WatermarkMessage[], number]>([
  ['one that has never reported holds time back', [busy('a', 50, 1)], -1],
  ['the least of the busy ones', [busy('a', 50, 1), busy('b', 20, 2)], 20],
  ['never back', [busy('a', 50, 1), idle('b', 2), busy('b', 20, 3)], 50],
  ['an idle one holds nothing that it has vouched for', [busy('b', 5, 1), busy('a', 50, 7), idle('b', 7)], 50],
  [
    'one whose owner has fallen silent holds time, idle or not',
    [idle('b', 1), busy('a', 50, 2), busy('a', 900, 9)],
    -1,
  ],
  [
    'it moves on although the busy one always reports last',
    [idle('b', 1), busy('a', 50, 2), idle('b', 3), busy('a', 60, 4)],
    50,
  ],
  ['what an idle one had waiting is not late', [idle('b', 1), busy('a', 50, 2), busy('b', 10, 3)], 10],
  [
    'with all idle, at the pace of the clock',
    [busy('a', 50, 100), busy('b', 20, 90), idle('a', 130), idle('b', 125)],
    75,
  ],
  ['with no record ever, nowhere', [idle('a', 100), idle('b', 100)], -1],
  ["a bounded run's second owner does not call a partition idle", [busy('a', 50, 7), busy('b', 5, 7), idle('b', 7)], 5],
])('event time: %s', ([, reports, time]) => {
  let clock = new WatermarkTracker()
  for (const report of reports) {
    clock.update([report], ['a', 'b'])
    clock = new WatermarkTracker(clock.save())
  }
  expect(clock.time).toBe(time)
})
