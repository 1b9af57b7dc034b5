import { Agent, request, type IncomingMessage } from 'node:http'
import * as z from 'zod'
import { FileError, type Bytes } from './file-system.ts'

const remoteException = z.object({
  RemoteException: z.object({ exception: z.string(), message: z.string().nullish() }),
})

/** Their messages name a block, a temporary file or a count of seconds, and so differ at each try. */
const EXPLANATIONS: [RegExp, string][] = [
  [/SafeModeException|safe mode/i, 'the NameNode is in safe mode'],
  [/StandbyException/, 'this NameNode is the standby; name the active one, or an HttpFS gateway'],
  [/QuotaExceededException|quota .* is exceeded/, 'the HDFS quota is used up'],
  [/could only be written to|Failed to find datanode/, 'no DataNode is up and has room'],
]

function refusal(status: number | undefined, body: string): FileError {
  let remote: z.output<typeof remoteException>['RemoteException']
  try {
    remote = remoteException.parse(JSON.parse(body)).RemoteException
  } catch {
    const meaning =
      status === 401 ? 'it asks for Kerberos, which Weir does not speak' : "is this the NameNode's HTTP port?"
    return new FileError(`HTTP ${status ?? 0}; ${meaning}`, { denied: status === 401 })
  }
  const text = `${remote.exception}: ${remote.message?.split('\n')[0] ?? ''}`
  const user = /Permission denied: user=([^,]*), access=(\w+)/.exec(text)
  if (user) {
    const denial = `HDFS denies ${user[2] ?? ''} to user ${user[1] ?? ''}; name another as webhdfs://user@host`
    return new FileError(denial, { denied: true })
  }
  const message = EXPLANATIONS.find(([pattern]) => pattern.test(text))?.[1] ?? text.slice(0, 300)
  return new FileError(message, { missing: remote.exception === 'FileNotFoundException' })
}

const broken = (url: URL, cause: unknown): FileError =>
  cause instanceof FileError
    ? cause
    : new FileError(`${(cause as NodeJS.ErrnoException).code ?? 'no valid answer'} from ${url.host}`, { cause })

/**
 * The requests of WebHDFS, over node:http. `fetch` will not do: it throws at the "100 Continue" that a DataNode sends
 * unasked, and leaves the file cut short.
 */
export class WebHdfsHttp {
  /** An idle connection closes before the server would close it under a request. */
  readonly #agent = new Agent({ keepAlive: true, timeout: 2000 })
  readonly #timeout: number

  /** `timeout` is the longest silence of a server, in milliseconds. */
  constructor(timeout: number) {
    this.#timeout = timeout
  }

  /** A request that the NameNode answers itself. */
  async ask<T>(method: string, url: URL, shape: z.ZodType<T>): Promise<T> {
    const body = await this.#text(url, await this.#send(method, url))
    try {
      return shape.parse(JSON.parse(body))
    } catch (cause) {
      throw new FileError("the answer is not that of WebHDFS; is this the NameNode's HTTP port?", { cause })
    }
  }

  async upload(method: string, url: URL, bytes: Bytes): Promise<void> {
    const dataNode = await this.#redirection(url, await this.#send(method, url))
    if (!dataNode) throw new FileError('the server names no DataNode to write to')
    const response = await this.#send(method, dataNode, bytes)
    await this.#text(dataNode, response)
    if ((response.statusCode ?? 0) >= 300) throw refusal(response.statusCode, '')
  }

  async *download(url: URL): AsyncGenerator<Buffer> {
    const first = await this.#send('GET', url)
    // A gateway sends the bytes itself.
    const dataNode = first.statusCode === 200 ? undefined : await this.#redirection(url, first)
    const response = dataNode ? await this.#send('GET', dataNode) : first
    if (response.statusCode !== 200) throw refusal(response.destroy().statusCode, '')
    try {
      for await (const piece of response) {
        // While the caller is busy, the silence is not the server's.
        const socket = response.complete ? undefined : response.socket.setTimeout(0)
        yield piece as Buffer
        if (!response.complete) socket?.setTimeout(this.#timeout)
      }
    } catch (error) {
      throw broken(dataNode ?? url, error)
    }
  }

  async #redirection(url: URL, response: IncomingMessage): Promise<URL | undefined> {
    await this.#text(url, response)
    const target = URL.parse(response.headers.location ?? '')
    return response.statusCode === 307 && target?.protocol === 'http:' ? target : undefined
  }

  async #send(method: string, url: URL, body: Bytes = []): Promise<IncomingMessage> {
    const pieces = Array.isArray(body) ? body : [body]
    const length = pieces.reduce((sum, piece) => sum + piece.length, 0)
    const headers = { 'content-type': 'application/octet-stream', 'content-length': length }
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      const outgoing = request(url, { method, headers, agent: this.#agent, timeout: this.#timeout }, resolve)
      outgoing.on('timeout', () => outgoing.destroy(new FileError(`no answer in time from ${url.host}`)))
      outgoing.on('error', (error) => reject(broken(url, error)))
      for (const piece of pieces) outgoing.write(piece)
      outgoing.end()
    })
    if ((response.statusCode ?? 0) >= 400) throw refusal(response.statusCode, await this.#text(url, response))
    return response
  }

  async #text(url: URL, response: IncomingMessage): Promise<string> {
    try {
      return Buffer.concat(await Array.fromAsync<Buffer>(response)).toString()
    } catch (error) {
      throw broken(url, error)
    }
  }
}
