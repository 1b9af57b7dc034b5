import type { Stage } from '../contracts/topology.ts'
import { FlowingRecord } from '../record/flowing-record.ts'
import type { RecordView } from '../record/record-view.ts'
import type { Continuation, Printer } from '../steps/local-steps.ts'
import type { Collector } from './collectors.ts'
import type { KeyedProcessor } from './keyed-processor.ts'
import type { RecordInput } from './runner.ts'

/** What a runner runs: the steps of one stage, from its input to its collector. */
export interface StepChain {
  stage: Stage
  collector: Collector
  printer: Printer
  /** Counts a tombstone that cannot be passed on. */
  onSkippedTombstone: () => void
}

/** Decodes a record, and calls the first step. The record must be on a detached buffer, since code may keep it. */
export type RecordHandler = (input: RecordInput, record: RecordView) => void

/** `bypass` takes a tombstone around the steps. */
export function recordHandler(
  { stage, onSkippedTombstone }: StepChain,
  next: Continuation,
  bypass: (record: FlowingRecord) => void,
): RecordHandler {
  if (stage.input.kind === 'shuffle') return (input, view) => (input.keyed as KeyedProcessor).process(view, next)
  const { decode, tombstones, tombstoneTopic } = stage.input
  return (input, view) => {
    const record = new FlowingRecord(input, view)
    if (view.valueLength >= 0) next(decode(view.bytes, view.valueStart, view.headersStart), record)
    else if (tombstones === 'decode') next(null, record)
    else if (tombstones === 'bypass') bypass(tombstoneTopic ? record.withTarget(tombstoneTopic) : record)
    else onSkippedTombstone()
  }
}
