import * as fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { rate } from '../../api/rate.ts'
import { BatchClock } from '../executor/batch-clock.ts'
import { estimate, type Estimate } from './estimator.ts'
import { plan } from './plan.ts'
import { Throttle, type LimitedTask } from './throttle.ts'

const SEEDED = { seed: 6, numRuns: 200 }
const NONE = Infinity
const LARGE = 1e9
const sum = (values: number[]) => values.reduce((total, value) => total + value, 0)

describe('the plan', () => {
  test.each([
    [10, NONE, 500, 1, [LARGE, LARGE, LARGE], [5000, 5000, 5000]],
    [60, NONE, 1000, 1, [LARGE], [60_000]],
    [0.1, NONE, 100, 1, [50, 50], [10, 10]],
    [0.5, 500, 1000, 1, [1000], [250]],
    [0.5, 1000, 300, 1, [1000], [150]],
    [60, 1, 100, 5, [0, 100, 200, 300], [5, 10, 20, 30]],
    [1, 1000, 300, 1, [9000, 1000], [300, 100]],
    [10, 100, NONE, 5, [1_000_000, 50], [999, 5]],
    [1, NONE, NONE, 1, [7, 0], [NONE, NONE]],
    [1, 100, NONE, 1, [0, 0], [50, 50]],
    [1, 100, NONE, 1, [20, 0], [60, 40]],
    [1, 100, 0, 5, [20], [0]],
  ])('%d s at %d a second, at most %d and at least %d, with lags %j: %j', (...row) => {
    const [seconds, estimated, cap, least, lags, expected] = row
    const limits = {
      estimated: estimated * seconds,
      maxPerPartition: cap * seconds,
      minPerPartition: least,
      maxTotal: NONE,
    }
    expect(plan(limits, lags).map(({ records }) => records)).toEqual(expected)
  })

  test('maxTotal is used up but never passed, and no backlog gets more than one record over a partition that wants more', async () => {
    await fc.assert(
      fc.property(
        fc.nat(500),
        fc.nat(200),
        fc.array(fc.nat(300), { minLength: 1 }),
        fc.nat(),
        (maxTotal, cap, lags, turn) => {
          const limits = { estimated: NONE, minPerPartition: 1, maxPerPartition: cap, maxTotal }
          const given = plan(limits, lags, turn).map(({ records }) => records)
          expect(sum(given)).toBe(Math.min(maxTotal, cap * lags.length))
          expect(Math.max(...given)).toBeLessThanOrEqual(cap)
          const short = given.filter((records, index) => records < Math.min(lags[index], cap))
          expect(Math.max(...given) - Math.min(...short)).toBeLessThanOrEqual(1)
        },
      ),
      SEEDED,
    )
  })
})

test("the estimator gives Spark's values", () => {
  const { pid } = rate.parse({}).backpressure
  let last: Estimate | undefined
  const estimates = [
    [2000, 10_000, 2000, 0],
    [4000, 10_000, 2000, 1000],
    [5000, 4000, 800, 2000],
    [6000, 3000, 500, 0],
    [7000, 0, 5, 0],
    [20_000, 5000, 1000, 5000],
    [20_000, 9000, 1000, 0],
  ].map(([endedAt, records, busy, lateStart]) => {
    const before = last
    last = estimate(before, { endedAt, records, busy, lateStart }, pid, 1000)
    return last === before || last?.isBaseline ? 'none' : last?.rate
  })
  expect(estimates).toEqual(['none', 4000, 3000, 6000, 'none', 100, 'none'])
})

test('the derivative weighs the change in the error', () => {
  const last = { rate: 5000, error: 0, madeAt: 0, isBaseline: false }
  const sample = { endedAt: 2000, records: 4000, busy: 1000, lateStart: 0 }
  expect(estimate(last, sample, { proportional: 0.5, integral: 0, derivative: 1, minRate: 1 }, 1000)?.rate).toBe(4000)
})

/** An executor's loop on a clock of its own. */
class Loop {
  now = 0
  /** Milliseconds for each record, and for each commit. */
  cost = { record: 0, commit: 0 }
  /** When records were taken, and how many. */
  readonly takes: [number, number][] = []
  readonly throttle: Throttle
  partitions: LimitedTask[]
  readonly #interval: number
  readonly #clock: BatchClock
  readonly #total: number

  constructor(spec: object, lags: number[], { interval = 1000, total = lags.length } = {}) {
    this.throttle = new Throttle(rate.parse(spec), interval, () => this.now)
    this.partitions = lags.map((end, partition) => ({ topic: 't', partition, offset: 0, end, reader: {} }))
    this.#interval = interval
    this.#clock = new BatchClock(interval, false)
    this.#total = total
    this.throttle.reassign(this.partitions, total)
  }

  /** Gives the number of records in each batch. */
  batches(count: number, length = this.#interval, midway?: () => void) {
    return Array.from({ length: count }, () => {
      this.#clock.next(this.now, this.now)
      const { startsAt } = this.#clock
      this.throttle.startBatch(this.#clock, this.partitions, this.#total)
      let records = this.#workUntil(startsAt + length / 2)
      midway?.()
      records += this.#workUntil(startsAt + length)
      this.now += this.cost.commit
      const busy = records * this.cost.record + this.cost.commit
      this.throttle.endBatch({ endedAt: this.now, records, busy, overrun: this.now - startsAt - length })
      return records
    })
  }

  #workUntil(end: number) {
    let total = 0
    while (this.now < end) {
      const before = total
      for (const partition of this.partitions.filter(({ offset, end }) => offset < end)) {
        const most = Math.min(partition.end - partition.offset, Math.ceil(10 / this.cost.record))
        const records = Math.min(this.throttle.allowance(partition, this.now), most)
        this.throttle.spend(partition, records)
        this.takes.push([this.now, records])
        partition.offset += records
        total += records
        this.now += records * this.cost.record
      }
      if (total > before) continue
      expect(this.throttle.wakeAt).toBeGreaterThan(this.now)
      this.now = Math.min(this.throttle.wakeAt, end)
    }
    return total
  }
}

describe('the throttle', () => {
  test('a cap binds from the first batch, and is spread over the interval', () => {
    const loop = new Loop({ maxPerPartition: 500 }, [LARGE, LARGE, LARGE], { interval: 10_000 })
    expect(loop.batches(2)).toEqual([15_000, 15_000])
    const inSecond = (second: number) =>
      sum(loop.takes.filter(([at]) => Math.floor(at / 1000) === second).map(([, records]) => records))
    for (let second = 0; second < 9; second++) expect(inSecond(second) / 100).toBeCloseTo(15_000 / 9 / 100, 1)
    expect(loop.throttle).toMatchObject({ limit: 1500, capped: true })
  })

  test('a cap below one record a batch is carried, and outranks minPerBatch', () => {
    expect(new Loop({ maxPerPartition: 0.25, minPerBatch: 5 }, [LARGE]).batches(8)).toEqual([0, 0, 0, 1, 0, 0, 0, 1])
    const loop = new Loop({ maxTotal: 1.5 }, [LARGE, LARGE, LARGE], { total: 6 })
    expect(sum(loop.batches(40))).toBe(30)
    for (const { offset } of loop.partitions) expect(offset).toBeGreaterThanOrEqual(5)
  })

  test('zero lets nothing through, and only source partitions have a limit', () => {
    const loop = new Loop({ maxTotal: 0 }, [LARGE])
    expect(loop.batches(2)).toEqual([0, 0])
    expect(loop.throttle.allowance({ ...loop.partitions[0], topic: 'shuffle' }, loop.now)).toBe(Infinity)
  })

  test('what arrives in a batch that began with no lag is limited too', () => {
    const loop = new Loop({ backpressure: { enabled: true, initialRate: 100 } }, [0])
    expect(loop.batches(1, 1000, () => (loop.partitions[0].end = LARGE))).toEqual([100])
  })

  test('batches that are cut short do not add up to more than the cap', () => {
    const taken = sum(new Loop({ maxPerPartition: 1000 }, [LARGE]).batches(100, 100))
    expect(taken).toBeGreaterThanOrEqual(10_000)
    expect(taken).toBeLessThan(10_100)
  })

  test('a partition that comes in mid-batch gets the rest of it, and one that is taken up again gets no more', () => {
    const loop = new Loop({ maxTotal: 400 }, [LARGE], { total: 2 })
    const change = () => {
      loop.partitions = [{ ...loop.partitions[0] }, { topic: 't', partition: 1, offset: 0, end: LARGE, reader: {} }]
      loop.throttle.reassign(loop.partitions, 2)
    }
    expect(loop.batches(1, 1000, change)).toEqual([300])
    expect(loop.batches(1)).toEqual([400])
  })

  test("backpressure starts at its share of initialRate, follows the code's speed, and ignores quiet batches", () => {
    const loop = new Loop({ backpressure: { enabled: true, initialRate: 100 } }, [LARGE, LARGE], { total: 4 })
    for (const [record, speed] of [
      [1, 1000],
      [4, 250],
    ]) {
      loop.cost = { record, commit: 20 }
      const batches = loop.batches(6)
      if (record === 1) expect(batches[0]).toBe(50)
      expect(batches[5]).toBeGreaterThan(speed * 0.9)
      expect(loop.throttle.limit).toBeLessThanOrEqual(speed)
    }
    expect(loop.throttle.capped).toBe(false)
    const { limit } = loop.throttle
    for (const partition of loop.partitions) partition.end = partition.offset
    loop.batches(20, 1000, () => loop.partitions[0].end++)
    expect(loop.throttle.limit).toBe(limit)
  })

  test("backpressure holds 80% of the code's speed from the third batch on, and again two batches after a stall", () => {
    const spec = { backpressure: { enabled: true, initialRate: 10, pid: { minRate: 1 } } }
    const loop = new Loop(spec, [LARGE, LARGE])
    const staysSettled = () => {
      expect(Math.min(...loop.batches(100))).toBeGreaterThanOrEqual(80)
      expect(loop.throttle.limit).toBeLessThanOrEqual(100)
    }
    loop.cost = { record: 10, commit: 10 }
    expect(loop.batches(2)).toEqual([10, 10])
    staysSettled()
    loop.cost.commit = 2200
    loop.batches(1)
    loop.cost.commit = 10
    expect(Math.max(...loop.batches(2))).toBeLessThan(80)
    staysSettled()
  })

  test('with minPerBatch 0, an estimate below one record a batch still lets records through', () => {
    const spec = { minPerBatch: 0, backpressure: { enabled: true, initialRate: 0.5 } }
    expect(sum(new Loop(spec, [LARGE, LARGE]).batches(100)) / 10).toBeCloseTo(5, 0)
  })
})
