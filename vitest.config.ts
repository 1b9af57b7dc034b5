import { join } from 'node:path'
import { defineConfig } from 'vitest/config'

const MINUTE = 60_000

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
          include: ['test/integration/**/*.test.ts'],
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
          include: ['test/e2e/**/*.test.ts'],
          testTimeout: 5 * MINUTE,
          hookTimeout: 5 * MINUTE,
          fileParallelism: false,
          sequence: { groupOrder: 2 },
        },
      },
    ],
  },
})
