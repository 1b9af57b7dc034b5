import { decoderFor } from '../formats/codecs.ts'
import { isKeyed, uses, type Plan } from '../topology/plan.ts'
import { FlowingRecord } from '../record/flowing-record.ts'
import { unpack } from '../formats/packing.ts'
import type { Entry } from './leg.ts'

/** Decodes the records of the job's source. `skipped` counts tombstones that cannot be passed on. */
export function sourceEntry(plan: Plan, sinkTakesTombstones: boolean, skipped: () => void): Entry {
  const decode = decoderFor(plan.decoder)
  // Its key or topic would have to be worked out from a value, and it has none.
  const passes = sinkTakesTombstones && !uses(plan, 'keyBy', 'route') && !plan.steps.some(isKeyed)
  const topic = plan.steps.findLast((step) => step.kind === 'to')?.topic
  return (next, bypass) => (origin, view) => {
    const record = new FlowingRecord(origin, view)
    if (view.valueLength >= 0) next(decode(view.bytes, view.valueStart, view.headersStart), record)
    else if (plan.decoder.kind === 'bytes') next(null, record)
    else if (passes) bypass(topic ? record.withTarget(topic) : record)
    else skipped()
  }
}

/** Unpacks the records of a shuffle. Those with no value are reports on event time. */
export const packedEntry: Entry = (next) => (origin, view) => {
  if (view.valueLength >= 0)
    next(unpack(view.bytes, view.valueStart, view.headersStart), new FlowingRecord(origin, view))
}
