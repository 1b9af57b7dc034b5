import { spawn, type ChildProcess } from 'node:child_process'
import { once } from 'node:events'
import { closeSync, openSync, readFileSync } from 'node:fs'
import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { capture, whenThisProcessEnds } from './commands.ts'
import { freePort } from './free-ports.ts'
import { QUICK_JVM } from './kafka-server.ts'
import { mavenClassPath } from './maven.ts'
import { pollUntil } from './progress.ts'

const HOST = '127.0.0.1'
const SUPERUSER = 'hdfs'
const NAMENODE = 'org.apache.hadoop.hdfs.server.namenode.NameNode'
const DATANODE = 'org.apache.hadoop.hdfs.server.datanode.DataNode'
const LOGGING = `log4j.rootLogger=WARN,console
log4j.appender.console=org.apache.log4j.ConsoleAppender
log4j.appender.console.Target=System.err
log4j.appender.console.layout=org.apache.log4j.SimpleLayout
`

const xmlOf = (settings: Record<string, string | number>): string =>
  `<configuration>\n${Object.entries(settings)
    .map(([name, value]) => `<property><name>${name}</name><value>${value}</value></property>\n`)
    .join('')}</configuration>\n`

async function configure(folder: string, httpPort: number): Promise<void> {
  const address = async () => `${HOST}:${await freePort()}`
  for (const app of ['hdfs', 'datanode', 'static']) await mkdir(join(folder, 'conf/webapps', app), { recursive: true })
  const core = {
    'fs.defaultFS': `hdfs://${await address()}`,
    'hadoop.tmp.dir': join(folder, 'data'),
    'ipc.client.connect.retry.interval': 100,
  }
  const hdfs = {
    'dfs.namenode.http-address': `${HOST}:${httpPort}`,
    'dfs.datanode.address': await address(),
    'dfs.datanode.http.address': await address(),
    'dfs.datanode.ipc.address': await address(),
    'dfs.datanode.hostname': HOST,
    'dfs.replication': 1,
    // These shorten each close of a file, and the way back after a restart.
    'dfs.client.block.write.locateFollowingBlock.initial.delay.ms': 10,
    'dfs.client.block.write.locateFollowingBlock.retries': 10,
    'dfs.namenode.safemode.extension': 0,
    'dfs.heartbeat.interval': '1s',
  }
  await writeFile(join(folder, 'conf/core-site.xml'), xmlOf(core))
  await writeFile(join(folder, 'conf/hdfs-site.xml'), xmlOf(hdfs))
  await writeFile(join(folder, 'conf/log4j.properties'), LOGGING)
}

/** A real NameNode and DataNode. They end with the process that started them, even if that is killed. */
export class Hdfs {
  /** The root of the file system, for its superuser. */
  readonly url: string
  readonly #folder: string
  readonly #httpPort: number
  readonly #java: string[]
  readonly #env = { ...process.env, HADOOP_USER_NAME: SUPERUSER }
  readonly #servers = new Map<string, ChildProcess>()
  readonly #callOff: () => void

  static async start(): Promise<Hdfs> {
    const jars = await mavenClassPath('tools/hadoop')
    const [folder, httpPort] = [await mkdtemp(join(tmpdir(), 'weir-hdfs-')), await freePort()]
    const hdfs = new Hdfs(folder, httpPort, jars)
    try {
      await configure(folder, httpPort)
      await hdfs.#tool(NAMENODE, '-format', '-nonInteractive')
      hdfs.#launch(DATANODE)
      await hdfs.startNameNode()
    } catch (error) {
      await hdfs.stop()
      throw error
    }
    return hdfs
  }

  constructor(folder: string, httpPort: number, jars: string) {
    this.url = `webhdfs://${SUPERUSER}@${HOST}:${httpPort}`
    this.#folder = folder
    this.#httpPort = httpPort
    const classPath = [join(folder, 'conf'), jars].join(delimiter)
    this.#java = [...QUICK_JVM, '-XX:-UsePerfData', `-Djava.io.tmpdir=${folder}`, '-cp', classPath]
    this.#callOff = whenThisProcessEnds(['sh', '-c', 'sleep 1; rm -rf "$0"', folder])
  }

  /** Runs `hadoop fs`, which speaks HDFS's own protocol, and returns what it printed. */
  fs(...args: string[]): Promise<string> {
    return this.#tool('org.apache.hadoop.fs.FsShell', ...args)
  }

  /** Sends a request of WebHDFS to the NameNode, as the superuser. */
  rest(method: string, path: string, query: string): Promise<Response> {
    const url = `http://${HOST}:${this.#httpPort}/webhdfs/v1${path}?user.name=${SUPERUSER}&${query}`
    return fetch(url, { method, redirect: 'manual', signal: AbortSignal.timeout(30_000) })
  }

  /** Resolves when files can be written. */
  async startNameNode(): Promise<void> {
    this.#launch(NAMENODE)
    await pollUntil('HDFS to start', async () => {
      for (const [name, { exitCode }] of this.#servers) {
        if (exitCode !== null)
          throw new Error(`${name} ended:\n${readFileSync(this.#logOf(name), 'utf8').slice(-3000)}`)
      }
      const status = (path: string, op: string) =>
        this.rest('PUT', path, `op=${op}`).then(({ status }) => status, String)
      // The first fails in safe mode, and the second while no DataNode is known.
      return (await status('/', 'MKDIRS')) === 200 && (await status('/ready', 'CREATE')) === 307
    })
  }

  killNameNode(): Promise<void> {
    return this.#kill(NAMENODE)
  }

  async stop(): Promise<void> {
    await Promise.all([NAMENODE, DATANODE].map((name) => this.#kill(name)))
    await rm(this.#folder, { recursive: true, force: true })
    this.#callOff()
  }

  #logOf(mainClass: string): string {
    return join(this.#folder, `${mainClass}.log`)
  }

  #tool(mainClass: string, ...args: string[]): Promise<string> {
    return capture(['java', ...this.#java, mainClass, ...args], { env: this.#env })
  }

  #launch(mainClass: string): void {
    const log = openSync(this.#logOf(mainClass), 'w')
    const child = spawn('java', [...this.#java, mainClass], { env: this.#env, stdio: ['ignore', log, log] })
    closeSync(log)
    this.#servers.set(mainClass, child)
    child.once('exit', whenThisProcessEnds(['kill', '-KILL', String(child.pid)]))
  }

  async #kill(mainClass: string): Promise<void> {
    const child = this.#servers.get(mainClass)
    this.#servers.delete(mainClass)
    if (child?.kill('SIGKILL')) await once(child, 'exit')
  }
}
