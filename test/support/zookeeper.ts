import { writeFile } from 'node:fs/promises'
import { connect } from 'node:net'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { promisify } from 'node:util'
import zookeeper, { type Client } from 'node-zookeeper-client'
import { freePort } from './free-ports.ts'
import { QUICK_JVM } from './kafka-server.ts'
import { mavenClassPath } from './maven.ts'
import { ServerProcess } from './server-process.ts'

async function isServing(port: number) {
  const socket = connect(port, '127.0.0.1').setTimeout(2000, () => socket.destroy())
  socket.write('srvr')
  return (await text(socket).catch(() => '')).includes('Mode: standalone')
}

/** One ZooKeeper server on loopback. */
export async function startZooKeeper() {
  const [classPath, port] = await Promise.all([mavenClassPath('tools/zookeeper'), freePort()])
  const java = [...QUICK_JVM, '-XX:-UsePerfData', '-cp', classPath]
  const server = await ServerProcess.create('zookeeper', {
    command: ['java', ...java, 'org.apache.zookeeper.server.ZooKeeperServerMain', 'zoo.cfg'],
    ready: () => isServing(port),
  })
  const settings = [
    'dataDir=data',
    'clientPortAddress=127.0.0.1',
    `clientPort=${port}`,
    'admin.enableServer=false',
    'preAllocSize=1024',
  ]
  await writeFile(join(server.folder, 'zoo.cfg'), settings.join('\n'))
  await server.start()
  const address = `127.0.0.1:${port}`

  /** A session for each use, so that none outlives a restart. */
  async function session<T>(
    work: (call: (method: keyof Client, ...args: unknown[]) => Promise<unknown>) => Promise<T>,
  ) {
    const client = zookeeper.createClient(address)
    client.connect()
    await new Promise<void>((resolve) => client.once('connected', resolve))
    return work((method, ...args) => promisify(client[method]).apply(client, args)).finally(() => client.close())
  }

  return {
    server,
    address,
    session,
    /** The text of each child of a node. */
    children: (path: string) =>
      session(async (call) => {
        const names = (await call('exists', path)) ? ((await call('getChildren', path)) as string[]) : []
        const texts = names.map(async (name) => [name, String((await call('getData', `${path}/${name}`)) ?? '')])
        return Object.fromEntries(await Promise.all(texts)) as Record<string, string>
      }),
    /** Sets nodes by their paths, and makes those that are missing. */
    set: (nodes: Record<string, string>) =>
      session(async (call) => {
        for (const [path, text] of Object.entries(nodes)) {
          await call('mkdirp', path)
          await call('setData', path, Buffer.from(text))
        }
      }),
    removeAll: (root: string) =>
      session(async function remove(call, path = root) {
        for (const name of (await call('getChildren', path)) as string[]) await remove(call, `${path}/${name}`)
        await call('remove', path)
      }),
  }
}

export type TestZooKeeper = Awaited<ReturnType<typeof startZooKeeper>>
