import { join } from 'node:path'
import { defineConfig } from 'vitest/config'

const MINUTE = 60_000

/** Slow scenarios are in files named `*.long.test.ts`. `make test-long` runs those, and `make test` all the others. */
function testsIn(folder: string, except: string[] = []): { include: string[]; exclude: string[] } {
  const long = join(folder, '**/*.long.test.ts')
  if (process.env.WEIR_TEST_LONG === '1') return { include: [long], exclude: except }
  return { include: [join(folder, '**/*.test.ts')], exclude: [long, ...except] }
}

const NOT_UNIT = ['**/node_modules', 'dist', 'test/simulation', 'test/integration', 'test/operator', 'test/e2e']

/** Tests on Kubernetes mostly wait, so more of them run at once than there are cores. */
const ON_KUBERNETES = { testTimeout: 5 * MINUTE, hookTimeout: 5 * MINUTE, maxWorkers: 7, maxConcurrency: 8 }

export default defineConfig({
  resolve: {
    alias: [
      { find: /^weir$/, replacement: join(import.meta.dirname, 'runtime/topology/index.ts') },
      { find: /^weir\/testing$/, replacement: join(import.meta.dirname, 'runtime/testing/index.ts') },
    ],
  },
  test: {
    // kafkajs sets a timer in the past, which is harmless.
    execArgv: ['--disable-warning=TimeoutNegativeWarning'],
    // The summary of a failed run gives only each message, so that has to hold the values.
    chaiConfig: { truncateThreshold: 2000 },
    projects: [
      {
        extends: true,
        test: { name: 'unit', ...testsIn('.', NOT_UNIT), testTimeout: MINUTE / 2, maxWorkers: '100%' },
      },
      {
        extends: true,
        test: { name: 'simulation', ...testsIn('test/simulation'), testTimeout: 10 * MINUTE, maxWorkers: '100%' },
      },
      {
        extends: true,
        test: {
          name: 'integration',
          ...testsIn('test/integration'),
          globalSetup: 'test/support/shared-kafka.ts',
          testTimeout: 2 * MINUTE,
          hookTimeout: 4 * MINUTE,
          maxWorkers: 3,
          // Loading the Kafka clients again for each file would cost a second of CPU each time.
          isolate: false,
          sequence: { groupOrder: 1 },
        },
      },
      {
        extends: true,
        test: {
          name: 'operator',
          ...testsIn('test/operator'),
          ...ON_KUBERNETES,
          globalSetup: 'test/operator/support/setup.ts',
          setupFiles: 'test/operator/support/environment.ts',
          sequence: { groupOrder: 2 },
        },
      },
      {
        extends: true,
        test: {
          name: 'e2e',
          ...testsIn('test/e2e', ['test/e2e/exclusive']),
          ...ON_KUBERNETES,
          globalSetup: 'test/e2e/support/install.ts',
          sequence: { groupOrder: 3 },
        },
      },
      // These replace or remove the operator that the others share, so they run last, one file at a time.
      {
        extends: true,
        test: {
          name: 'e2e-exclusive',
          ...testsIn('test/e2e/exclusive'),
          ...ON_KUBERNETES,
          maxWorkers: 1,
          sequence: { groupOrder: 4 },
        },
      },
    ],
  },
})
