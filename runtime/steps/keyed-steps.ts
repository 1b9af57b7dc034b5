import type { KeyedStep } from '../contracts/state.ts'
import type { KeyedStepSpec } from '../contracts/topology.ts'
import { mapWithState } from './map-with-state.ts'
import { ReduceByKey } from './reduce-by-key.ts'
import { window } from './window.ts'

const PASS_ON: KeyedStep = { onRecord: (context) => context.emit(context.value()) }

/** A new instance of a keyed step, for one task. */
export function keyedStepFor(spec: KeyedStepSpec): KeyedStep {
  switch (spec.kind) {
    case 'repartition':
    case 'relay':
      return PASS_ON
    case 'reduceByKey':
      return new ReduceByKey(spec.fn)
    case 'mapWithState':
      return mapWithState(spec)
    case 'window':
      return window(spec)
  }
}
