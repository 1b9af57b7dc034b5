import type { TestProject } from 'vitest/node'
import { untilCoordinatorsAnswer } from './coordinators.ts'
import { requirePrograms } from './debian.ts'
import { startKafka } from './kafka.ts'

declare module 'vitest' {
  export interface ProvidedContext {
    brokers: string[]
  }
}

/** Keeps the broker's own housekeeping from touching what a test has not asked it to. */
export const SHARED_PROPERTIES = {
  // Tests write records with old timestamps, which the retention sweep would delete at a moment of its own.
  'log.retention.ms': '-1',
  // The cleaner works only on closed segments, which a topic has only if its test sets segment.ms.
  'log.cleaner.backoff.ms': '1000',
  // A segment that is deleted at once breaks the connection of whoever is reading it.
  'log.segment.delete.delay.ms': '30000',
}

/**
 * Starts the broker that all integration tests share. They find it with `inject('brokers')`. WEIR_TEST_BROKERS
 * names one that `startKafka` has started already, which saves that time on each run.
 */
export default async function setup(project: TestProject): Promise<() => Promise<void>> {
  await requirePrograms('kcat')
  const running = process.env.WEIR_TEST_BROKERS?.split(',')
  const kafka = running
    ? { brokers: running, stop: () => Promise.resolve() }
    : await startKafka({ properties: SHARED_PROPERTIES })
  await untilCoordinatorsAnswer(kafka.brokers)
  project.provide('brokers', kafka.brokers)
  return () => kafka.stop()
}
