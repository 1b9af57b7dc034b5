import { mkdtempDisposable } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { Admin } from 'kafkajs'
import { ensureTopic } from '../test/support/admin.ts'
import { capture } from '../test/support/commands.ts'
import { kafkaClassPath } from '../test/support/kafka-server.ts'
import { compileJava } from './java.ts'

export interface Bench {
  admin: Admin
  brokers: string[]
}

/** A folder and two empty topics, for one measurement. */
export interface Stage extends Bench, AsyncDisposable {
  scratch: string
  input: string
  output: string
}

export async function setStage(bench: Bench, partitions = 6, input?: string): Promise<Stage> {
  const folder = await mkdtempDisposable(join(tmpdir(), 'weir-bench-'))
  const name = `bench-${crypto.randomUUID().slice(0, 8)}`
  const topics = input ? [`${name}-out`] : [`${name}-out`, `${name}-in`]
  for (const topic of topics) await ensureTopic(bench.admin, topic, partitions)
  return {
    ...bench,
    scratch: folder.path,
    input: input ?? `${name}-in`,
    output: `${name}-out`,
    async [Symbol.asyncDispose]() {
      await Promise.all([folder.remove(), bench.admin.deleteTopics({ topics, timeout: 60_000 })])
    },
  }
}

/** Runs a program of java/. Properties that are undefined are left out. */
export async function javaTool(
  mainClass: string,
  args: (string | number)[],
  properties: Record<string, string | number | undefined> = {},
): Promise<string> {
  const flags = Object.entries(properties).flatMap(([name, value]) => (value === undefined ? [] : `-D${name}=${value}`))
  const classPath = await compileJava(await kafkaClassPath())
  return capture(['java', '-XX:+UseParallelGC', '-Xmx1g', ...flags, '-cp', classPath, mainClass, ...args.map(String)])
}

/** Writes each line as a record without a key. */
export async function writeLines({ brokers }: Bench, topic: string, lines: string): Promise<void> {
  await capture(['kcat', '-P', '-b', brokers.join(','), '-t', topic, '-X', 'enable.idempotence=true'], { input: lines })
}
