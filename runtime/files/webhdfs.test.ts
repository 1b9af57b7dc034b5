import { once } from 'node:events'
import { createServer, type RequestListener } from 'node:http'
import type { AddressInfo } from 'node:net'
import { expect, onTestFinished, test } from 'vitest'
import { readWhole } from './file-system.ts'
import { locate } from './open.ts'

// What a real HDFS does is in test/integration/hdfs.long.test.ts. These are servers that misbehave.
async function served(answer: RequestListener, timeout = 20_000) {
  const server = createServer(answer).listen(0, '127.0.0.1')
  await once(server, 'listening')
  onTestFinished(() => server.close().closeAllConnections())
  return locate(`webhdfs://127.0.0.1:${(server.address() as AddressInfo).port}/`, timeout).files
}

test('a silent server fails the try, also in the middle of a file', async () => {
  await expect((await served(() => undefined, 200)).stat('/a')).rejects.toThrow('no answer in time')
  const stalling = await served((_, response) => response.writeHead(200, { 'content-length': 9 }).write('half'), 200)
  await expect(readWhole(stalling, '/a')).rejects.toThrow('from 127.0.0.1')
})

test('a file that is cut off on the way is a failure, not a shorter file', async () => {
  const files = await served((_, response) => {
    response.writeHead(200, { 'content-length': 9 }).write('half', () => response.destroy())
  })
  await expect(readWhole(files, '/a')).rejects.toThrow('ECONNRESET')
})

test.for([200, 404, 503])('a web page with status %i is never taken for a missing file', async (status) => {
  const files = await served((_, response) => response.writeHead(status).end('<html></html>'))
  await expect(files.list('/a')).rejects.toThrow("is this the NameNode's HTTP port?")
  await expect(files.write('/a', Buffer.of(1))).rejects.toThrow(/HTTP port|no DataNode/)
})
