import { Reader, ResponseError, type Writer } from '@platformatic/kafka'

/** One request in a flexible version, without its header. */
export interface Request<Response> {
  key: number
  version: number
  body: Buffer[]
  /** What `body` was encoded from, so that a model of the broker needs no decoder. */
  values: unknown[]
  /** `whole` is false if the answer passed the connection's limit, and only its beginning was kept. */
  parse: (body: Buffer, whole: boolean) => Response
  /** How long the broker may rightly hold its answer back, on top of the request timeout. */
  wait?: number
}

interface Format<Arguments extends unknown[], Response> {
  api: { key: number; version: number }
  createRequest: (...values: Arguments) => Writer | Buffer[]
  parseResponse: (correlationId: number, key: number, version: number, reader: Reader) => Response
}

/** A request in one of @platformatic/kafka's formats. Error codes stay in the answer, for the caller to judge. */
export function request<Arguments extends unknown[], Response>(
  format: Format<Arguments, Response>,
  ...values: Arguments
): Request<Response> {
  const { key, version } = format.api
  const written = format.createRequest(...values)
  return {
    key,
    version,
    body: Array.isArray(written) ? written : [written.buffer],
    values,
    parse(body) {
      try {
        return format.parseResponse(0, key, version, Reader.from(body))
      } catch (error) {
        if (error instanceof ResponseError) return error.response as Response
        throw error
      }
    },
  }
}
