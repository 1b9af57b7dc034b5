import * as z from 'zod'
import { withRules } from './rules.ts'

/** The name of a Kubernetes object, such as a Secret or a ConfigMap. */
export const objectName: z.ZodString = z
  .string()
  .max(253)
  .regex(
    /^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$/,
    'must be lower-case letters, digits, "-" and ".", and begin and end with a letter or digit',
  )

/** The characters that Kafka allows in a topic's name. */
export const KAFKA_NAME_PATTERN: RegExp = /^[a-zA-Z0-9._-]+$/

export const kafkaName = (maxLength: number): z.ZodString =>
  z.string().max(maxLength).regex(KAFKA_NAME_PATTERN, 'must be letters, digits, ".", "_" and "-"')

export const topicName: z.ZodString = withRules(kafkaName(249), {
  cel: "self != '.' && self != '..'",
  holds: (name) => name !== '.' && name !== '..',
  message: 'cannot be "." or ".."',
})
