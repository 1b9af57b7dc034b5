import { afterAll, beforeAll, describe, expect } from 'vitest'
import { Chaos, MODES } from './support/chaos.ts'
import { FLAWLESS } from './support/load.ts'
import { testOn } from './support/scene.ts'
import { ThreeBrokers } from './support/three-brokers.ts'

/** `make chaos` raises the count. By default each kind of fault happens once. */
const FAULTS = Number(process.env.CHAOS_FAULTS ?? 11)
const SEED = Number(process.env.CHAOS_SEED ?? 1)

let brokers: ThreeBrokers
const test = testOn(() => brokers.kafka.brokers)

beforeAll(async () => void (brokers = await ThreeBrokers.start()))
afterAll(() => brokers.stop())

describe('chaos', () => {
  test.for(MODES)('%s holds', { timeout: 120_000 + FAULTS * 30_000 }, async (mode, { scene }) => {
    const report = process.env.CHAOS_FAULTS ? (line: string) => console.log(`${mode} ${line}`) : undefined
    const result = await new Chaos(brokers, scene, mode, SEED).run(FAULTS, report)
    report?.(JSON.stringify(result))
    const repeated = mode === 'AtLeastOnce' ? result.allowedRepeats : 0
    expect(result.audit).toEqual({ ...FLAWLESS, repeated })
    expect(result.written, 'faults made executors drop work').toBeGreaterThan(result.records)
  })
})
