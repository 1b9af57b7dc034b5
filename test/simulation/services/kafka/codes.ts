import { protocolErrors } from '@platformatic/kafka'

/** The name of one of Kafka's error codes, such as `NOT_COORDINATOR`. */
export type Code = string

export const numberOf = (code: Code): number => (code === 'NONE' ? 0 : protocolErrors[code]!.code)
