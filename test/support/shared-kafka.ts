import type { TestProject } from 'vitest/node'
import { requirePrograms } from './debian.ts'
import { startKafka } from './kafka.ts'

declare module 'vitest' {
  export interface ProvidedContext {
    brokers: string[]
  }
}

/**
 * Starts the broker that all integration tests share. They find it with `inject('brokers')`. WEIR_TEST_BROKERS
 * names one that `startKafka` has started already, which saves that time on each run.
 */
export default async function setup(project: TestProject): Promise<() => Promise<void>> {
  await requirePrograms('kcat')
  const running = process.env.WEIR_TEST_BROKERS?.split(',')
  const kafka = running ? { brokers: running, stop: () => Promise.resolve() } : await startKafka()
  project.provide('brokers', kafka.brokers)
  return () => kafka.stop()
}
