import { readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { ROOT, type Command } from '../test/support/commands.ts'
import { mavenClassPath } from '../test/support/maven.ts'
import { compileJava } from './java.ts'
import type { Workload } from './workloads.ts'

/** One engine's turn at one workload. */
export interface Trial {
  workload: Workload
  brokers: string[]
  input: string
  output: string
  /** An empty folder that is deleted afterwards. */
  scratch: string
}

export interface Engine {
  name: string
  /** Builds what is needed, and returns a command that runs the workload until it is killed. */
  command(trial: Trial): Promise<Command>
}

const weir: Engine = {
  name: 'weir',
  async command({ workload, brokers, input, output, scratch }) {
    const { weirCode } = workload
    const spec = {
      kafka: { brokers },
      source: { topics: [input] },
      sink: { kafka: { topic: output } },
      code: weirCode && { inline: await readFile(join(import.meta.dirname, 'weir', weirCode), 'utf8') },
    }
    const file = join(scratch, 'job.yaml')
    await writeFile(
      file,
      JSON.stringify({ apiVersion: 'weir.dev/v1', kind: 'StreamingJob', metadata: { name: output }, spec }),
    )
    return [process.execPath, join(ROOT, 'dist/weir.js'), 'run', file]
  },
}

const flink: Engine = {
  name: 'flink',
  async command({ workload, brokers, input, output, scratch }) {
    const classPath = await compileJava(await mavenClassPath('bench/flink'), 'flink')
    const opens = ['java.lang', 'java.util'].map((name) => `--add-opens=java.base/${name}=ALL-UNNAMED`)
    const flags = [...opens, '-XX:-UsePerfData', `-Djava.io.tmpdir=${scratch}`]
    return ['java', ...flags, '-cp', classPath, 'FlinkJob', brokers.join(','), input, output, workload.name]
  },
}

export const ENGINES: readonly Engine[] = [weir, flink]
