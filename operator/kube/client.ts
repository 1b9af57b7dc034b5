import type { IncomingMessage, OutgoingHttpHeaders } from 'node:http'
import { request } from 'node:https'
import { json, text } from 'node:stream/consumers'
import type { Endpoint } from './endpoint.ts'

export const FIELD_MANAGER = 'weir-operator'
const REQUEST_TIMEOUT_MS = 15_000

/** The API server answered, and said no. */
export class ApiError extends Error {
  readonly code: number
  readonly retryAfterMs: number

  constructor(code: number, message: string, retryAfterMs = 0) {
    super(message)
    this.code = code
    this.retryAfterMs = retryAfterMs
  }
}

export const hasCode = (error: unknown, ...codes: number[]): error is ApiError =>
  error instanceof ApiError && codes.includes(error.code)

export interface Call {
  method: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE'
  path: string
  query?: Record<string, string | undefined>
  body?: unknown
  contentType?: string
  accept?: string
  /** Covers the whole exchange, to the last byte of the answer. */
  timeoutMs?: number
  signal?: AbortSignal
}

/** Plain JSON over shared connections, with a deadline on every request. */
export class KubeClient {
  readonly #endpoint: Endpoint
  readonly #onAnswer: (method: string, code: number) => void

  constructor(endpoint: Endpoint, onAnswer: (method: string, code: number) => void) {
    this.#endpoint = endpoint
    this.#onAnswer = onAnswer
  }

  async send<T>(call: Call): Promise<T> {
    return (await json(await this.open(call))) as T
  }

  /** The object at a path, or undefined if there is none. */
  async find<T>(path: string): Promise<T | undefined> {
    return this.send<T>({ method: 'GET', path }).catch(ignoreNotFound)
  }

  /** Asks for the object's metadata alone. */
  async exists(path: string): Promise<boolean> {
    const accept = 'application/json;as=PartialObjectMetadata;g=meta.k8s.io;v=v1'
    return (await this.send({ method: 'GET', path, accept }).catch(ignoreNotFound)) !== undefined
  }

  async delete(path: string, uid: string): Promise<void> {
    // Unless told otherwise, the API server leaves a Job's pods running.
    const body = { preconditions: { uid }, propagationPolicy: 'Background' }
    await this.send({ method: 'DELETE', path, body }).catch(ignoreNotFound)
  }

  /** Server-side apply, taking back any field that someone else has changed. */
  apply<T>(path: string, body: object): Promise<T> {
    const query = { fieldManager: FIELD_MANAGER, force: 'true' }
    return this.send({ method: 'PATCH', path, query, body, contentType: 'application/apply-patch+yaml' })
  }

  /** Sets fields of an object, by JSON pointer, unless it has been replaced by another of the same name. */
  set<T>(path: string, uid: string, fields: Record<string, unknown>): Promise<T> {
    const changes = Object.entries(fields).map(([pointer, value]) => ({ op: 'add', path: pointer, value }))
    const body = [{ op: 'test', path: '/metadata/uid', value: uid }, ...changes]
    const query = { fieldManager: FIELD_MANAGER }
    return this.send({ method: 'PATCH', path, query, body, contentType: 'application/json-patch+json' })
  }

  /** Resolves with the body unread, once the server has agreed to the request. */
  async open(call: Call): Promise<IncomingMessage> {
    const endpoint = await this.#endpoint()
    const query = new URLSearchParams()
    for (const [name, value] of Object.entries(call.query ?? {})) if (value) query.set(name, value)
    const headers = {
      ...(endpoint.headers as OutgoingHttpHeaders),
      accept: call.accept ?? 'application/json',
      'content-type': call.contentType ?? 'application/json',
      'user-agent': FIELD_MANAGER,
    }
    const path = `${endpoint.path ?? ''}${call.path}?${query.toString()}`
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      const outgoing = request({ ...endpoint, method: call.method, path, headers, signal: call.signal }, resolve)
      const expire = () => outgoing.destroy(new Error(`${call.method} ${call.path} timed out`))
      const deadline = setTimeout(expire, call.timeoutMs ?? REQUEST_TIMEOUT_MS)
      outgoing.on('error', reject).on('close', () => clearTimeout(deadline))
      const body = call.body === undefined ? '' : encode(call.body)
      outgoing.setHeader('content-length', Buffer.byteLength(body)).end(body)
    })
    const code = response.statusCode ?? 0
    this.#onAnswer(call.method, code)
    if (code < 300) return response
    throw new ApiError(code, messageOf(await text(response)), Number(response.headers['retry-after']) * 1000 || 0)
  }
}

/** An apply is read as YAML, which refuses or rewrites some characters that JSON leaves unescaped. */
function encode(body: unknown): string {
  const escape = (character: string) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`
  return JSON.stringify(body).replace(/[\u007f-\u009f\u2028\u2029\ufeff\ufffe\uffff]/g, escape)
}

function ignoreNotFound(error: unknown): undefined {
  if (!hasCode(error, 404)) throw error
}

function messageOf(body: string): string {
  try {
    return (JSON.parse(body) as { message?: string }).message ?? body
  } catch {
    return body.slice(0, 200)
  }
}
