import * as z from 'zod'
import { topicName } from './names.ts'
import { withRules } from './rules.ts'

export const errors = withRules(
  z.strictObject({
    policy: z
      .enum(['Halt', 'Skip', 'DeadLetter'])
      .default('Halt')
      .describe(
        'Halt stops the partition before the record. Skip drops and counts it. DeadLetter writes it to a topic.',
      ),
    retries: z
      .int()
      .min(0)
      .max(100)
      .default(0)
      .describe('How often the code is run again on the record first, with a pause that doubles each time.'),
    topic: topicName
      .optional()
      .describe('Where dead letters go. Defaults to <group>.errors, and is created if missing.'),
  }),
  {
    cel: "!has(self.topic) || self.policy == 'DeadLetter'",
    holds: ({ topic, policy }) => topic === undefined || policy === 'DeadLetter',
    field: 'topic',
    message: 'is used only with the policy DeadLetter',
  },
)
