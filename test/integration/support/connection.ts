import { Connection } from '@platformatic/kafka'

/** Lends `work` a connection to one broker, for the requests that kafkajs lacks or would send elsewhere. */
export async function withConnection<T>(broker: string, work: (connection: Connection) => Promise<T>) {
  const [host, port] = broker.split(':')
  const connection = new Connection('test')
  try {
    await connection.connect(host, Number(port))
    return await work(connection)
  } finally {
    await connection.close()
  }
}

/** Whether a broker has answered with an error, rather than not at all. */
export const isRefusal = (error: unknown) => (error as { response?: unknown }).response !== undefined
