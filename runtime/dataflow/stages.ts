import type { Counters } from '../support/counters.ts'
import type { TopicPartition } from '../record/partitions.ts'
import { cutAt, isKeyed, shufflesOf, type KeyedStepSpec, type Plan } from '../topology/plan.ts'
import type { RecordView } from '../record/record-view.ts'
import type { Channel } from '../shuffle/channel.ts'
import { outletInto } from '../shuffle/outlets.ts'
import { ReduceHead } from '../steps/reduce-by-key.ts'
import { parseWatermarkMessages } from '../time/watermark-tracker.ts'
import { stateHead } from '../steps/map-with-state.ts'
import { WindowHead } from '../steps/window.ts'
import type { Cell, Head } from './cell.ts'
import { packedEntry, sourceEntry } from './entries.ts'
import type { Leg, Outlet } from './leg.ts'
import type { RunnerParts } from '../task/runner.ts'
import { Stage } from '../task/stage-runner.ts'

export interface StageParts extends RunnerParts {
  /** Into the sink. */
  outlet: Outlet
  copy?: Leg['copy']
  sinkTakesTombstones: boolean
  /** Whether the last stage's offsets are committed in the sink, and not with what the stage writes to Kafka. */
  commitsAtSink?: boolean
  /** One for each of the plan's shuffles. */
  channels: Channel[]
  counters: Pick<Counters, 'recordsIn' | 'skippedTombstones'>
  /** The partitions that feed a stage, by `keyOf`. */
  upstreamOf(stage: number): string[]
  /** Told of each record of the source, if the plan has a window. */
  sourcePassed: (origin: TopicPartition, record: RecordView) => void
  late: (timestamp: number) => void
}

/** Cuts a job at its keyed steps. */
export function stagesOf(plan: Plan, parts: StageParts): Stage[] {
  const { channels, counters } = parts
  const shuffles = shufflesOf(plan)
  return cutAt(plan.steps, isKeyed).map(({ head, steps }, index) => {
    const next = shuffles[index]
    const outlet = next ? outletInto(next.step, channels[index] as Channel) : parts.outlet
    const cells = new Map<number, Cell>()
    if (head) {
      const timed = !!shuffles[index - 1]?.timed
      // A result that went back to the shuffle would be late for a later window, since event time is ahead of it there.
      // It would count twice if the sink then did not take the offsets.
      const allOrNone = timed || (!next && !!parts.commitsAtSink)
      const context = { channel: channels[index - 1] as Channel, allOrNone, late: parts.late }
      const passed = timed ? listener(cells, () => parts.upstreamOf(index)) : undefined
      const leg = { steps, outlet, tally: { recordsIn: 0 }, passed }
      return new Stage(headOf(head, cells, context), leg, cells, parts)
    }
    const entry = sourceEntry(plan, parts.sinkTakesTombstones, () => counters.skippedTombstones++)
    const passed = next?.timed ? parts.sourcePassed : undefined
    const leg = { steps, outlet, tally: counters, passed, copy: parts.copy }
    return new Stage({ entry, takeUndo: undefined }, leg, cells, parts)
  })
}

interface HeadContext extends Pick<StageParts, 'late'> {
  /** Into the shuffle that the step reads. */
  channel: Channel
  allOrNone: boolean
}

function headOf(step: KeyedStepSpec, cells: Map<number, Cell>, { channel, allOrNone, late }: HeadContext): Head {
  switch (step.kind) {
    case 'repartition':
      return { entry: packedEntry, takeUndo: undefined }
    case 'reduceByKey':
      return new ReduceHead(step.fn, cells, channel, allOrNone)
    case 'mapWithState':
      return stateHead(step, cells)
    case 'window':
      return new WindowHead(step, cells, late)
  }
}

/** A report counts only once the records before it are done. */
const listener =
  (cells: Map<number, Cell>, upstream: () => string[]): Leg['passed'] =>
  (origin, { bytes, keyStart, keyLength, valueLength }) => {
    if (valueLength >= 0) return
    cells
      .get(origin.partition)
      ?.clock.update(parseWatermarkMessages(bytes.toString('utf8', keyStart, keyStart + keyLength)), upstream())
  }
