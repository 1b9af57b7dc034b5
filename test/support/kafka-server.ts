import { spawn, type ChildProcess } from 'node:child_process'
import { once } from 'node:events'
import { closeSync, openSync, readFileSync } from 'node:fs'
import { mkdir, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { capture, whenThisProcessEnds, type CommandOptions } from './commands.ts'
import { formatProperties, type Properties } from './kafka-config.ts'
import { mavenClassPath } from './maven.ts'
import { pollUntil } from './progress.ts'

/** These trade the JVM's top speed for a quick start on few cores. */
export const QUICK_JVM: readonly string[] = ['-Xmx512m', '-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC']

export const kafkaClassPath = (): Promise<string> => mavenClassPath('tools/kafka')

// A killed JVM would leave its performance counters behind in /tmp.
const javaArguments = async (flags: readonly string[]): Promise<string[]> => [
  ...flags,
  '-XX:-UsePerfData',
  '-cp',
  await kafkaClassPath(),
]

/** Runs one of Kafka's Java tools, such as org.apache.kafka.tools.TopicCommand, and returns what it printed. */
export async function kafkaTool(mainClass: string, args: readonly string[], options?: CommandOptions): Promise<string> {
  const java = await javaArguments([...QUICK_JVM, '-Dorg.slf4j.simpleLogger.defaultLogLevel=warn'])
  return capture(['java', ...java, mainClass, ...args], options)
}

/** One Kafka process, broker or controller, with its settings, data and log in one folder. */
export class KafkaServer {
  readonly #folder: string
  readonly #jvmFlags: readonly string[]
  #process: ChildProcess | undefined

  constructor(folder: string, jvmFlags: readonly string[]) {
    this.#folder = folder
    this.#jvmFlags = jvmFlags
  }

  get #settingsFile(): string {
    return join(this.#folder, 'server.properties')
  }

  get pid(): number | undefined {
    return this.#process?.pid
  }

  /** What the server has logged since its last start. */
  log(): string {
    return readFileSync(join(this.#folder, 'server.log'), 'utf8')
  }

  async format(properties: Properties, formatArguments: readonly string[]): Promise<void> {
    await mkdir(this.#folder)
    await writeFile(this.#settingsFile, formatProperties({ 'log.dirs': join(this.#folder, 'data'), ...properties }))
    await kafkaTool('kafka.tools.StorageTool', ['format', '--config', this.#settingsFile, ...formatArguments])
  }

  /** Resolves when the server takes requests. */
  async start(): Promise<void> {
    // Codecs unpack their native libraries into the temporary folder, and a killed JVM leaves them there.
    const properties = [`-Djava.io.tmpdir=${this.#folder}`, '-Dorg.slf4j.simpleLogger.showDateTime=true']
    const java = await javaArguments([...this.#jvmFlags, ...properties])
    const log = openSync(join(this.#folder, 'server.log'), 'w')
    const child = spawn('java', [...java, 'kafka.Kafka', this.#settingsFile], { stdio: ['ignore', log, log] })
    closeSync(log)
    this.#process = child
    await once(child, 'spawn')
    const callOff = whenThisProcessEnds(['kill', '-KILL', String(child.pid)])
    child.once('exit', () => {
      callOff()
      this.#process = undefined
    })
    await pollUntil(
      'Kafka to start',
      () => {
        if (this.#process !== child) throw new Error(`Kafka ended while starting:\n${this.log().slice(-3000)}`)
        return this.log().includes('Kafka Server started')
      },
      180,
    )
  }

  /** Sends SIGKILL, and resolves when the process is gone. */
  async kill(): Promise<void> {
    if (this.#process?.kill('SIGKILL')) await once(this.#process, 'exit')
  }

  /** Starts the server again on the same ports and data. */
  async restart(): Promise<void> {
    await this.kill()
    await this.start()
  }
}
