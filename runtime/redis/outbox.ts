import type { Command, Redis } from 'ioredis'

/** Sends the commands of one turn of the event loop in one write, as ioredis does for a pipeline. */
export class Outbox {
  readonly #redis: Redis
  readonly #stream: Parameters<Redis['sendCommand']>[1]
  #text = ''

  constructor(redis: Redis) {
    this.#redis = redis
    this.#stream = { isPipeline: true, destination: { redis }, write: (chunk: string | Buffer) => this.#write(chunk) }
  }

  send(command: Command): void {
    this.#redis.sendCommand(command, this.#stream)
  }

  #write(chunk: string | Buffer): void {
    const socket = this.#redis.stream
    if (!socket.writableCorked) {
      socket.cork()
      process.nextTick(() => {
        this.#passText()
        socket.uncork()
      })
    }
    // Joining text is far cheaper than handing the socket each piece.
    if (typeof chunk === 'string') this.#text += chunk
    else {
      this.#passText()
      socket.write(chunk)
    }
  }

  #passText(): void {
    if (this.#text) this.#redis.stream.write(this.#text)
    this.#text = ''
  }
}
