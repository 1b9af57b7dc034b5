import { expect, test } from 'vitest'
import { terminationMessage } from './termination-message.ts'

test('a termination message is whole JSON within 4 KiB, however much has gone wrong', () => {
  const problem = { reason: 'RecordFailed', message: '語'.repeat(2000) } as const
  const halts = Array.from({ length: 100 }, (_, partition) => ({ ...problem, topic: 't', partition, offset: 0 }))
  const text = terminationMessage({ phase: 'Stopped', partitions: [], halts, problems: [problem], lastError: problem })
  expect(Buffer.byteLength(text)).toBeLessThanOrEqual(4096)
  expect(JSON.parse(text).lastError.reason).toBe('RecordFailed')
})
