import type { KeyedStepSpec, LocalStep, Shuffle, SourceInput, Stage, Topology } from '../contracts/topology.ts'
import { encodeValue } from '../formats/values.ts'
import { decoderFor, encoderFor } from './codecs.ts'
import { isKeyed, PASS_THROUGH, uses, type Plan, type StepSpec } from './plan.ts'

export interface CompileOptions {
  /** Names the topic of each shuffle, counted from 1. */
  shuffleTopic: (number: number) => string
  sinkTakesTombstones: boolean
  /** Whether the sink stores offsets with its output, and so is the commit point of the tasks that write to it. */
  sinkStoresOffsets: boolean
}

/** Cuts a job into stages at its keyed steps. A job with no plan copies its records. */
export function compile(given: Plan | undefined, options: CompileOptions): Topology {
  const plan = given ?? PASS_THROUGH
  const encode = encoderFor(plan)
  // State commits in Kafka, and a task has only one commit point. So a task without state must write to such a sink.
  const lastKeyed = plan.steps.findLast(isKeyed)?.kind
  const needsRelay = options.sinkStoresOffsets && (lastKeyed === 'mapWithState' || lastKeyed === 'window')
  const steps: StepSpec[] = needsRelay ? [...plan.steps, { kind: 'relay', encode }] : plan.steps

  const stages: Stage[] = []
  const shuffles: Shuffle[] = []
  let input: Stage['input'] = sourceInput(plan, options.sinkTakesTombstones)
  let local: LocalStep[] = []
  for (const [index, step] of steps.entries()) {
    if (!isKeyed(step)) {
      local.push(step)
      continue
    }
    const output = shuffleFor(
      step,
      options.shuffleTopic(shuffles.length + 1),
      steps.slice(0, index),
      steps.slice(index),
    )
    shuffles.push(output)
    stages.push({ input, steps: local, output, commitPoint: 'kafka', copy: false })
    ;[input, local] = [output, []]
  }
  stages.push({
    input,
    steps: local,
    output: { kind: 'sink', encode: needsRelay ? encodeValue : encode },
    commitPoint: options.sinkStoresOffsets ? 'sink' : 'kafka',
    copy: !given,
  })
  return { stages, shuffles }
}

function sourceInput(plan: Plan, sinkTakesTombstones: boolean): SourceInput {
  // A new key or topic would have to be worked out from the value, and a tombstone has none.
  const bypasses = sinkTakesTombstones && !uses(plan, 'keyBy', 'route') && !plan.steps.some(isKeyed)
  return {
    kind: 'source',
    decode: decoderFor(plan.decoder),
    tombstones: plan.decoder.kind === 'bytes' ? 'decode' : bypasses ? 'bypass' : 'skip',
    tombstoneTopic: plan.steps.findLast((step) => step.kind === 'to')?.topic,
  }
}

const mergesRecords = ({ kind }: StepSpec): boolean => ['mapBatch', 'reduceByKey', 'window'].includes(kind)

/** `rest` begins with the step itself. */
function shuffleFor(step: KeyedStepSpec, topic: string, before: StepSpec[], rest: StepSpec[]): Shuffle {
  const timed = rest.some(({ kind }) => kind === 'window')
  return {
    kind: 'shuffle',
    topic,
    step,
    signature: step.kind === 'window' ? `window(${step.size}ms, ${step.slide}ms)` : step.kind,
    timed,
    stateful: timed || step.kind === 'mapWithState',
    hasSourceTime: step.kind !== 'reduceByKey' && !before.some(mergesRecords),
  }
}
