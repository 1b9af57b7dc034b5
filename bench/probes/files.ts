import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { capture, type Command } from '../../test/support/commands.ts'
import { kafkaClassPath } from '../../test/support/kafka-server.ts'
import { weirRun } from '../engines.ts'
import type { Figures } from '../results.ts'
import { setStage, type Bench, type Stage } from '../stage.ts'

const FILES = 8
const LINES = 900_000
const LINE_BYTES = 100

const lineOf = (number: number): string => `${number} `.padEnd(LINE_BYTES - 1, 'the quick brown fox ')

/** Times a program that loads the files, from its start to its exit. */
async function load(bench: Bench, command: (stage: Stage) => Promise<Command>): Promise<Figures> {
  await using stage = await setStage(bench)
  const lines = Array.from({ length: LINES }, (_, number) => lineOf(number))
  for (let file = 0; file < FILES; file++) {
    const part = lines.slice((file * LINES) / FILES, ((file + 1) * LINES) / FILES)
    await writeFile(join(stage.scratch, `${file}.txt`), `${part.join('\n')}\n`)
  }
  const loader = await command(stage)
  const start = performance.now()
  await capture(loader, { cwd: stage.scratch })
  const seconds = (performance.now() - start) / 1000

  const read = await capture(['kcat', '-C', '-e', '-q', '-b', bench.brokers.join(','), '-t', stage.output])
  const found = read.split('\n').slice(0, -1)
  const right = new Set(found.filter((line) => line === lines[parseInt(line)]))
  if (found.length !== LINES || right.size !== LINES)
    throw new Error(`${found.length} lines came, ${right.size} right.`)
  return { seconds }
}

export const loadWithWeir = (bench: Bench): Promise<Figures> =>
  load(bench, ({ brokers, output, scratch }) => {
    const source = { files: { path: '*.txt' } }
    return weirRun({ run: 'AvailableNow', kafka: { brokers }, source, sink: { kafka: { topic: output } } }, scratch)
  })

export const loadWithConsoleProducer = (bench: Bench): Promise<Figures> =>
  load(bench, async ({ brokers, output }) => [
    ...(['sh', '-c', 'cat ./*.txt | "$@"', 'sh', 'java', '-cp', await kafkaClassPath()] as const),
    ...['org.apache.kafka.tools.ConsoleProducer', '--bootstrap-server', brokers.join(','), '--topic', output],
    ...['acks=all', 'batch.size=262144', 'linger.ms=20'].flatMap((setting) => ['--command-property', setting]),
  ])
