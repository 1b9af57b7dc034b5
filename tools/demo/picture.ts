// Runs weir on a terminal against a real broker, and draws what the screen shows as docs/run.svg.
import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { capture, ROOT, script } from '../../test/support/commands.ts'
import { requirePrograms } from '../../test/support/debian.ts'
import { startKafka } from '../../test/support/kafka.ts'
import { pollUntil } from '../../test/support/progress.ts'
import { inTerminal, screenOf } from '../../test/support/terminal.ts'
import { createTopics } from './orders.ts'
import { drawTerminal } from './svg.ts'

const ORDERS = 2_000_000

/** The prompt and the output of a command, at its end or once `until` matches. */
async function screen(folder: string, args: string[], until?: RegExp): Promise<string[]> {
  using terminal = inTerminal([process.execPath, join(ROOT, 'dist/weir.js'), ...args], folder)
  await (until ? pollUntil('the job to run', () => until.test(terminal.output())) : terminal.exited)
  const lines = screenOf(terminal.output())
  if (until) terminal.type('\u0003')
  await terminal.exited
  return [`\u001b[36m$ weir ${args.join(' ')}\u001b[39m`, ...lines]
}

async function record(brokers: string[], folder: string): Promise<string[]> {
  await createTopics(brokers)
  const orders = Array.from(
    { length: ORDERS },
    (_, id) => `${id}=${JSON.stringify({ id, qty: 2, price: 9.5, status: id % 10 ? 'paid' : 'test' })}\n`,
  )
  await capture(['kcat', '-P', '-b', brokers.join(), '-t', 'orders', '-K='], { input: orders.join('') })
  const job = (await readFile(join(ROOT, 'examples/order-totals.yaml'), 'utf8')).replace('kafka:9092', brokers.join())
  await writeFile(join(folder, 'job.yaml'), job)
  await writeFile(join(folder, 'typo.yaml'), job.replace('topic:', 'topik:'))
  return [
    ...(await screen(folder, ['validate', 'typo.yaml'])),
    ...(await screen(folder, ['offsets', 'job.yaml'])),
    ...(await screen(folder, ['run', 'job.yaml'], /(in [1-9][^]*){2}/)),
  ]
}

await script(async () => {
  await requirePrograms('kcat')
  const [kafka, folder] = [await startKafka(), await mkdtemp(join(tmpdir(), 'weir-picture-'))]
  try {
    await writeFile(join(ROOT, 'docs/run.svg'), drawTerminal(await record(kafka.brokers, folder)))
  } finally {
    await kafka.stop()
    await rm(folder, { recursive: true })
  }
})
