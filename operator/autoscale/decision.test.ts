import * as fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { decide, initialScaling } from './decision.ts'
import { effortBetween } from './effort.ts'

const [MINUTE, HOUR] = [60, 3600]
const SPEED = 1000
const [ROUND, START_UP] = [10, 10]
const POLICY = { min: 1, max: 20, catchUp: 60_000, idleAfter: 300_000, maxTotal: Infinity, maxPerPartition: Infinity }
const errors = await fc.sample(fc.integer({ min: -100, max: 100 }), { seed: 1, numRuns: 997 })

/**
 * Runs a job second by second. `input` gives records a second, which `shares` spreads over the partitions. Executors
 * take time to start, and their speed is measured with an error of up to a tenth.
 */
function simulate(input, seconds, { policy = {}, shares = Array(24).fill(1 / 24), backlog = 0, halted = -1 } = {}) {
  const settings = { ...POLICY, ...policy }
  const backlogs = shares.map((share) => share * backlog)
  const history = []
  let scaling = initialScaling(1, 0)
  let [arrived, done] = [0, 0]
  for (let second = 1; second <= seconds; second++) {
    const running = Math.min(scaling.replicas, ...history.slice(-START_UP).map(({ replicas }) => replicas))
    const rate = input(second)
    arrived += rate
    const room = Array(running).fill(Math.min(SPEED, settings.maxTotal / running))
    shares.forEach((share, index) => {
      backlogs[index] += rate * share
      if (running === 0 || index === halted) return
      const taken = Math.min(backlogs[index], room[index % running], settings.maxPerPartition)
      backlogs[index] -= taken
      room[index % running] -= taken
      done += taken
    })
    if (second % ROUND === 0) {
      const partitions = shares.map((share, index) => ({
        backlog: Math.floor(backlogs[index]),
        inputRate: (arrived * share) / ROUND,
        halted: index === halted,
      }))
      const effort = done > 0 ? { speed: SPEED * (1 + errors[second % errors.length] / 1000) } : undefined
      scaling = decide(settings, scaling, { now: second * 1000, partitions, effort, waiting: false, hasErrand: false })
      ;[arrived, done] = [0, 0]
    }
    history.push({ ...scaling, lag: backlogs.reduce((sum, each) => sum + each), rate })
  }
  const steps = history.map(({ replicas }) => replicas).filter((replicas, index, all) => replicas !== all[index - 1])
  const turns = steps.filter(
    (replicas, index) => (replicas - steps[index - 1]) * (steps[index + 1] - replicas) < 0,
  ).length
  const worstDelay = Math.max(...history.map(({ lag, rate }) => lag / Math.max(rate, SPEED)))
  return { at: (second) => history[second - 1], last: history.at(-1), history, steps, turns, worstDelay }
}

/** The time to notice a change, measure, and start executors. */
const REACTION = 2 * ROUND + START_UP

describe('the autoscaler catches up without flapping', () => {
  test('after a step up and a step down', () => {
    const { at, last, turns } = simulate((second) => (second > 10 * MINUTE && second <= HOUR ? 6000 : 500), 2 * HOUR)
    expect(at(10 * MINUTE).replicas).toBe(1)
    expect(at(10 * MINUTE + REACTION + MINUTE).lag).toBeLessThan(6000)
    expect(at(HOUR).replicas).toBeLessThanOrEqual(9)
    expect(at(HOUR + 4 * MINUTE).replicas).toBeGreaterThanOrEqual(7)
    expect([last.replicas, turns]).toEqual([1, 1])
  })

  test('on a ramp', () => {
    const { last, turns, worstDelay } = simulate((second) => second * 2.5, HOUR)
    expect(worstDelay).toBeLessThan(MINUTE)
    expect([last.replicas <= 15, turns]).toEqual([true, 0])
  })

  test('through a day and a night', () => {
    const daily = (second) => 4500 - 4000 * Math.cos((2 * Math.PI * second) / (24 * HOUR))
    const { history, steps, turns, worstDelay } = simulate(daily, 30 * HOUR)
    const used = history.reduce((sum, { replicas }) => sum + replicas, 0)
    expect(worstDelay).toBeLessThan(MINUTE)
    expect(used * SPEED).toBeLessThan(1.5 * history.reduce((sum, { rate }) => sum + rate, 0))
    // Fewer changes than hours. Besides the peak and the trough, each morning may overshoot once.
    expect([steps.length < 30, turns <= 6], steps.join()).toEqual([true, true])
  })

  test('under spikes', () => {
    const { at, steps, turns } = simulate((second) => (second % (3 * MINUTE) < 10 ? 20_000 : 200), HOUR)
    for (let spike = 1; spike < 20; spike++)
      expect(at(spike * 3 * MINUTE + 10 + REACTION + MINUTE).lag).toBeLessThan(1000)
    expect(turns, steps.join()).toBeLessThanOrEqual(1)
  })

  test('from a cold start, and then sleeps until the next record', () => {
    const { at, last } = simulate((second) => Number(second === 20 * MINUTE + 1), 30 * MINUTE, {
      policy: { min: 0 },
      backlog: 400_000,
    })
    expect(at(REACTION + MINUTE).lag).toBeLessThan(1)
    expect(at(20 * MINUTE)).toMatchObject({ replicas: 0, reason: 'Idle' })
    expect([at(20 * MINUTE + ROUND).replicas, last.replicas]).toEqual([1, 0])
  })
})

test.for([
  ['max', { policy: { max: 5 } }, 5, 'AtMaximum'],
  ['the partitions', { shares: [0.5, 0.3, 0.2], policy: { min: 8 } }, 3, 'AtMaximum'],
  ['one partition that holds all the backlog', { shares: [1, 0, 0, 0] }, 1, 'Backlog'],
  ['rate.maxTotal', { policy: { maxTotal: 500 } }, 1, 'RateLimited'],
  ['a rate.maxTotal that takes several', { policy: { maxTotal: 2500 } }, 3, 'RateLimited'],
  ['rate.maxPerPartition', { policy: { maxPerPartition: 20 } }, 1, 'RateLimited'],
  ['a halted partition', { shares: [1, 0, 0, 0], halted: 0, policy: { min: 0 } }, 1, 'Halted'],
])('with a vast backlog, executors are bounded by %s', ([, settings, replicas, reason]) => {
  const { last, steps } = simulate(() => 0, HOUR / 4, { backlog: 1e9, ...settings })
  expect(last.reason).toBe(reason)
  // The error of a measurement may add one where several are needed.
  expect(Math.max(...steps) - replicas).toBeLessThanOrEqual(reason === 'RateLimited' && replicas > 1 ? 1 : 0)
  expect(last.replicas).toBeGreaterThanOrEqual(replicas)
})

const partitions = (backlog, inputRate) => Array(12).fill({ backlog, inputRate })

test.for([
  ['a sink that does not answer', { partitions: partitions(1e6, 0), effort: { speed: 1 }, waiting: true }, 'Waiting'],
  [
    'a cap that executors report',
    { partitions: partitions(1e6, 0), effort: { speed: SPEED, busyUnderCap: 0.5 } },
    'RateLimited',
  ],
  [
    'a trickle that keeps executors busy waiting for the sink',
    { partitions: partitions(20, 20), effort: { speed: 100 } },
    'Steady',
  ],
])('no executor is added for %s', ([, load, reason]) => {
  expect(decide(POLICY, initialScaling(2, 0), { now: 10_000, ...load })).toMatchObject({ replicas: 2, reason })
})

test('an errand keeps an idle job awake, and input to a shuffle does not', () => {
  const after = (load) => decide({ ...POLICY, min: 0 }, initialScaling(1, 0), { now: 1e9, ...load }).replicas
  expect(after({ partitions: partitions(0, 0), hasErrand: true })).toBe(1)
  expect(after({ partitions: [{ backlog: 0, inputRate: 1, isShuffle: true }] })).toBe(0)
})

test('effort counts shuffled records, and a restarted executor from its start', () => {
  const sample = (uptime, recordsIn, busy, at) => ({
    uptime,
    recordsIn,
    busy,
    capped: 0,
    shuffles: new Map([['s/0', at]]),
  })
  const before = new Map(Object.entries({ a: sample(1000, 100, 500, 10), b: sample(9000, 900, 9000, 0) }))
  const after = new Map(Object.entries({ a: sample(2000, 200, 1000, 60), b: sample(1000, 50, 500, 7) }))
  expect([effortBetween(before, after), effortBetween(after, after)]).toEqual([{ speed: 200 }, undefined])
})
