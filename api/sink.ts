import * as z from 'zod'
import { topicName } from './names.ts'
import { oneOf, withRules } from './rules.ts'

const kafkaSink = z.strictObject({
  topic: topicName.describe('The topic to write to, unless the code names another with to(). It must exist.'),
})

export type KafkaSinkSpec = z.output<typeof kafkaSink>

export const sink = withRules(
  z.strictObject({
    kafka: kafkaSink.optional().describe('Write to Kafka.'),
    console: z.strictObject({}).optional().describe('Write each value as a line on standard output.'),
  }),
  oneOf('exactly', ['kafka', 'console']),
)
