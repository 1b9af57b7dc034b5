import type { Kafka } from './kafka.ts'

/** A request as one broker gets it. */
export interface Call {
  kafka: Kafka
  nodeId: number
  /** For a request that waits. Its handler then returns nothing. */
  answer(response: object): void
}

/** `Values` are what the request was encoded from. The response has the fields that the executor reads. */
export type Handler<Values extends unknown[]> = (call: Call, ...values: Values) => object | undefined

export type HandlerOf<Format extends { createRequest: (...values: never[]) => unknown }> = Handler<
  Parameters<Format['createRequest']>
>
