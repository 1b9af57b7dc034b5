import type { TestProject } from 'vitest/node'
import { requirePrograms } from './debian.ts'
import { startKafka } from './kafka.ts'

declare module 'vitest' {
  export interface ProvidedContext {
    brokers: string[]
  }
}

/** Starts the broker that all integration tests share. They find it with `inject('brokers')`. */
export default async function setup(project: TestProject): Promise<() => Promise<void>> {
  await requirePrograms('kcat')
  const kafka = await startKafka()
  project.provide('brokers', kafka.brokers)
  return () => kafka.stop()
}
