import { join } from 'node:path'
import { defineConfig } from 'vitest/config'

const MINUTE = 60_000

/** Slow scenarios are in files named `*.long.test.ts`. `make test-long` runs those, and `make test` all the others. */
function testsIn(folder: string): { include: string[]; exclude: string[] } {
  const long = `${folder}/**/*.long.test.ts`
  if (process.env.WEIR_TEST_LONG === '1') return { include: [long], exclude: [] }
  return { include: [`${folder}/**/*.test.ts`], exclude: [long] }
}

export default defineConfig({
  resolve: {
    alias: [
      { find: /^weir$/, replacement: join(import.meta.dirname, 'runtime/pipeline/index.ts') },
      { find: /^weir\/testing$/, replacement: join(import.meta.dirname, 'runtime/testing/index.ts') },
    ],
  },
  test: {
    // kafkajs sets a timer in the past, which is harmless.
    execArgv: ['--disable-warning=TimeoutNegativeWarning'],
    projects: [
      {
        extends: true,
        test: {
          name: 'unit',
          include: ['**/*.test.ts'],
          exclude: ['**/node_modules', 'dist', 'test/integration', 'test/e2e'],
          testTimeout: MINUTE / 2,
          maxWorkers: '100%',
        },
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
          sequence: { groupOrder: 1 },
        },
      },
      {
        extends: true,
        test: {
          name: 'e2e',
          ...testsIn('test/e2e'),
          testTimeout: 5 * MINUTE,
          hookTimeout: 5 * MINUTE,
          fileParallelism: false,
          sequence: { groupOrder: 2 },
        },
      },
    ],
  },
})
