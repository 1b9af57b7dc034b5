import type { Cell } from '../dataflow/cell.ts'
import type { Wait } from '../task/runner.ts'
import type { Stage } from '../task/stage-runner.ts'
import { stagesOf, type StageParts } from '../dataflow/stages.ts'
import { keyOf } from '../record/partitions.ts'
import type { Envelope } from '../record/batch-builder.ts'
import { shufflesOf, type Plan, type Shuffle } from '../topology/plan.ts'
import type { LooseFields } from '../record/record-view.ts'
import type { Channel } from '../shuffle/channel.ts'
import { WatermarkTracker } from '../time/watermark-tracker.ts'
import { StateTable } from '../state/state-table.ts'
import { timeAfter } from '../steps/window.ts'
import { ListStrand } from './list-strand.ts'

const NEVER = new AbortController().signal
const WAIT: Wait = { flush: () => Promise.resolve(), giveUp: NEVER, signal: NEVER }
const UPSTREAM = 'upstream'

export function fieldsOf(record: Envelope, value: LooseFields['value']): Omit<LooseFields, 'offset'> {
  const { keySource, keyStart, keyLength, headerSource, headersStart, headersEnd, timestamp } = record
  const key = keyLength < 0 ? null : keySource.subarray(keyStart, keyStart + keyLength)
  return { key, value, timestamp, headers: headerSource.subarray(headersStart, headersEnd) }
}

const channelInto = (strand: ListStrand): Channel => ({
  full: false,
  check: () => undefined,
  send: (record, value) => strand.append(fieldsOf(record, value)),
  broadcast: (reports) => strand.append({ key: Buffer.from(reports), value: null, timestamp: 0 }),
})

/** The executor's stages, with lists for topics and one partition for each shuffle. */
export class Rig {
  readonly #stages: Stage[]
  readonly #shuffles: (Shuffle & { strand: ListStrand; channel: Channel; cell: Cell })[]
  readonly #sources = new Map<string, { strand: ListStrand; time: number }>()

  constructor(plan: Plan, parts: Omit<StageParts, 'channels' | 'upstreamOf' | 'sourcePassed'>) {
    this.#shuffles = shufflesOf(plan).map((shuffle, index) => {
      const strand = new ListStrand(`shuffle-${index + 1}`, 0)
      const cell = { owner: strand, table: new StateTable(), clock: new WatermarkTracker() }
      return { ...shuffle, strand, channel: channelInto(strand), cell }
    })
    const channels = this.#shuffles.map(({ channel }) => channel)
    this.#stages = stagesOf(plan, { ...parts, channels, upstreamOf: () => [UPSTREAM], sourcePassed: () => undefined })
    this.#shuffles.forEach(({ cell }, index) => this.#stages[index + 1]?.open(cell))
  }

  append(topic: string, partition: number, fields: Omit<LooseFields, 'offset'>): void {
    const key = keyOf({ topic, partition })
    const source = this.#sources.get(key) ?? { strand: new ListStrand(topic, partition), time: -1 }
    this.#sources.set(key, source)
    source.strand.append(fields)
    source.time = Math.max(source.time, fields.timestamp)
  }

  /** Takes all that has been appended through every stage. Gives the message of a halt, if there was one. */
  async runBatch(closesWindows: boolean): Promise<string | undefined> {
    const sources = [...this.#sources.values()]
    let time = closesWindows
      ? Number.MAX_SAFE_INTEGER
      : Math.min(...sources.map((source) => source.time), Number.MAX_SAFE_INTEGER)
    for (const [index, stage] of this.#stages.entries()) {
      const [before, after] = [this.#shuffles[index - 1], this.#shuffles[index]]
      const strands = before ? [before.strand] : sources.map(({ strand }) => strand)
      for (const strand of strands) await feed(stage, strand)
      await stage.finish(WAIT)
      const halt = strands.find((strand) => strand.halt)?.halt
      if (halt) return halt.message
      if (before) time = timeAfter(before.step, before.cell.clock.time)
      if (after?.timed && sources.length > 0)
        after.channel.broadcast(JSON.stringify([{ from: UPSTREAM, time, idle: false, at: 0 }]))
    }
    return undefined
  }
}

async function feed({ intake }: Stage, strand: ListStrand): Promise<void> {
  while (strand.hasMore) {
    await intake.run(strand, { until: Infinity, count: Infinity, deadline: Infinity }, NEVER)
    if (intake.full) await intake.catchUp('room', WAIT)
  }
}
