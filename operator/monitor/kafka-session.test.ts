import { once } from 'node:events'
import { createServer } from 'node:net'
import { expect, onTestFinished, test } from 'vitest'
import { KafkaSession } from './kafka-session.ts'
import { disguised, Sockets } from './sockets.ts'

/** A port that is no broker: it gives the same bytes to whatever it is asked, and hangs up. */
async function answering(bytes, host = '127.0.0.1') {
  const server = createServer((socket) => socket.on('error', () => undefined).once('data', () => socket.end(bytes)))
  await once(server.listen(0, host), 'listening')
  onTestFinished(() => void server.close())
  return `${host}:${server.address().port}`
}

test.for([
  ['a web page', Buffer.from('HTTP/1.1 400 Bad Request\r\n\r\nprivate words')],
  ['an empty frame', Buffer.alloc(16)],
  ['a negative length', Buffer.alloc(16, 0xff)],
  ['a frame that is cut short', Buffer.from([0, 0, 0, 5, 0, 0, 0, 0, 1])],
])('a port that answers with %s is a fault of that job alone', async ([, bytes]) => {
  const address = await answering(bytes)
  const fault = await KafkaSession.open({ cluster: { brokers: [address] }, credentials: {} }).catch((error) => error)
  expect(fault).toMatchObject({ reason: 'BrokersUnreachable', message: expect.stringContaining(address) })
  expect(fault.message).not.toContain('private words')
})

test('an IPv6 address survives the way that kafkajs splits it', async () => {
  const port = (await answering('')).split(':')[1]
  const [host, text] = disguised(`[::ffff:127.0.0.1]:${port}`).split(':')
  const sockets = new Sockets(undefined, undefined)
  const socket = sockets.factory({ host, port: Number(text), onConnect: () => undefined })
  const [attempted] = await once(socket, 'connectionAttempt')
  sockets.destroy()
  expect([attempted, text]).toEqual(['::ffff:127.0.0.1', port])
})
