import { isDeepStrictEqual } from 'node:util'
import type { Engine } from './engines.ts'
import { ratesBetween, WARM_UP, watch, type Sample } from './measure.ts'
import type { Figures } from './results.ts'
import { Running } from './running.ts'
import { setStage, writeLines, type Bench } from './stage.ts'
import { tail } from './tail.ts'

const VOCABULARY = 10_000
const WORDS_IN_A_LINE = 10

/** The same lines in every run. As in real text, a word is about as frequent as its rank is low. */
function compose(lineCount: number): { lines: string[]; counts: Map<string, number> } {
  const counts = new Map<string, number>()
  let state = 1
  const nextWord = (): string => {
    state = (state * 48_271) % 2_147_483_647
    const word = `word${Math.floor(VOCABULARY ** (state / 2_147_483_647))}`
    counts.set(word, (counts.get(word) ?? 0) + 1)
    return word
  }
  const line = (): string => `${Array.from({ length: WORDS_IN_A_LINE }, nextWord).join(' ')}\n`
  return { lines: Array.from({ length: lineCount }, line), counts }
}

/**
 * Counts show only after a shuffle, so the output does not tell how far an engine has got. It therefore counts its
 * warm-up to the end, and is frozen while the rest of the input is written. Rates are of words.
 */
export async function runWords(bench: Bench, engine: Engine, words: number): Promise<Figures> {
  const { lines, counts: expected } = compose(Math.ceil(words / WORDS_IN_A_LINE))
  const warmUp = Math.floor(lines.length * WARM_UP)
  await using stage = await setStage(bench)
  const counts = new Map<string, number>()
  let counted = 0
  using _reader = tail(bench.brokers, stage.output, (word, text) => {
    const before = counts.get(word) ?? 0
    const after = Number(text) + (engine.countsRunningTotals ? 0 : before)
    counts.set(word, after)
    counted += after - before
  })
  await writeLines(bench, stage.input, lines.slice(0, warmUp).join(''))
  await using running = new Running(await engine.command({ ...stage, work: 'words' }))
  await watch(running, () => counted, warmUp * WORDS_IN_A_LINE)

  running.signal('SIGSTOP')
  await writeLines(bench, stage.input, lines.slice(warmUp).join(''))
  const start = { records: counted, seconds: running.seconds, cpuSeconds: running.cpuSeconds }
  running.signal('SIGCONT')
  const end = (await watch(running, () => counted, lines.length * WORDS_IN_A_LINE)).at(-1) as Sample
  if (!isDeepStrictEqual(counts, expected)) throw running.failure('The counts are wrong.')
  return { ...ratesBetween(start, end), peakMebibytes: running.peakMebibytes, inputRecords: end.records }
}
