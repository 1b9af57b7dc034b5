export interface KafkaError {
  name?: string
  type?: string
  message?: string
  cause?: KafkaError
}

export const TIMEOUT_MS = 5000

export const chainOf = (error: KafkaError | undefined): KafkaError[] => (error ? [error, ...chainOf(error.cause)] : [])

/** The name of the broker's error code, if a broker answered. */
export const typeOf = (error: unknown): string | undefined =>
  chainOf(error as KafkaError).find(({ type }) => type)?.type

/** Some of kafkajs's waits have no end of their own. */
export async function limited<T>(request: Promise<T>): Promise<T> {
  const expiry = Promise.withResolvers<never>()
  const timer = setTimeout(() => expiry.reject(new Error('No answer in time.')), TIMEOUT_MS * 3)
  return Promise.race([request, expiry.promise]).finally(() => clearTimeout(timer))
}
