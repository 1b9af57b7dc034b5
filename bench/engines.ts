import { readFile, writeFile } from 'node:fs/promises'
import { basename, join } from 'node:path'
import { ROOT, type Command } from '../test/support/commands.ts'
import { mavenClassPath } from '../test/support/maven.ts'
import { compileJava } from './java.ts'
import type { Workload } from './workloads.ts'

/** One engine's turn at one workload. */
export interface Trial {
  work: Workload['work']
  compression?: Workload['input']['compression']
  delivery?: Workload['delivery']
  brokers: string[]
  input: string
  output: string
  /** An empty folder that is deleted afterwards. */
  scratch: string
}

export interface Engine {
  name: string
  /** Whether a word's count is its total so far, and not that of one batch. */
  countsRunningTotals?: boolean
  /** Builds what is needed, and returns a command that runs the workload until it is killed. */
  command(trial: Trial): Promise<Command>
}

/** The job is named after its folder. */
export async function weirRun(spec: object, scratch: string): Promise<Command> {
  const file = join(scratch, 'job.yaml')
  const metadata = { name: basename(scratch).toLowerCase() }
  await writeFile(file, JSON.stringify({ apiVersion: 'weir.dev/v1', kind: 'StreamingJob', metadata, spec }))
  return [process.execPath, join(ROOT, 'dist/weir.js'), 'run', file]
}

export const weir: Engine = {
  name: 'weir',
  async command({ work, compression, delivery, brokers, input, output, scratch }) {
    const file = join(import.meta.dirname, 'weir', `${work}.ts`)
    const code = work === 'copy' ? undefined : { inline: await readFile(file, 'utf8') }
    const sink = { kafka: { topic: output, compression } }
    return weirRun({ kafka: { brokers }, source: { topics: [input] }, sink, code, delivery }, scratch)
  },
}

const OPENED = ['java.lang', 'java.lang.invoke', 'java.util', 'java.nio', 'java.net', 'sun.nio.ch']

const onTheJvm = (name: string, mainClass: string): Engine => ({
  name,
  async command({ work, compression = 'None', brokers, input, output, scratch }) {
    const classPath = await compileJava(await mavenClassPath(`bench/${name}`), name)
    const opens = OPENED.map((each) => `--add-opens=java.base/${each}=ALL-UNNAMED`)
    const flags = ['-XX:-UsePerfData', `-Djava.io.tmpdir=${scratch}`, `-Dcompression=${compression.toLowerCase()}`]
    return ['java', ...opens, ...flags, '-cp', classPath, mainClass, brokers.join(','), input, output, work]
  },
})

const kafkajs: Engine = {
  name: 'kafkajs',
  command: ({ work, brokers, input, output }) =>
    Promise.resolve([
      process.execPath,
      join(import.meta.dirname, 'kafkajs/loop.ts'),
      brokers.join(','),
      input,
      output,
      work,
    ]),
}

export const ENGINES: readonly Engine[] = [
  weir,
  onTheJvm('flink', 'FlinkJob'),
  { ...onTheJvm('streams', 'StreamsJob'), countsRunningTotals: true },
  onTheJvm('spark', 'SparkJob'),
  kafkajs,
]
