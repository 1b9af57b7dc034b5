import { milliseconds } from '../../api/units.ts'
import type { Shuffle, Stage } from '../contracts/topology.ts'
import type { Lookups } from '../lookups/open.ts'
import type { StoredShuffle } from '../offsets/checkpoint-format.ts'
import { keyOf } from '../record/partitions.ts'
import { KafkaShuffleWriter } from '../shuffle/kafka-shuffle-writer.ts'
import { ShuffleSource } from '../sources/kafka-source.ts'
import { messageOf } from '../support/errors.ts'
import { ErrorPolicy } from '../task/error-policy.ts'
import type { RunningRecord } from '../task/running-record.ts'
import { StageRunner } from '../task/stage-runner.ts'
import type { Environment } from './environment.ts'
import type { JobIo } from './job-io.ts'
import type { LoadedCode } from './load-code.ts'

export interface StagesOptions {
  code: LoadedCode | undefined
  lookups: Lookups
  running: RunningRecord
  /** A shuffle as the present job epoch has it. */
  layoutOf: (shuffle: Shuffle) => StoredShuffle
  batchTime: () => number
}

/** Builds a runner for each stage of the job, and the writers of the shuffles between them. */
export function assembleStages(
  { job: { spec }, host, cluster, wakeup, problems, counters, log }: Environment,
  { topology, subscription, source, fetcher, sink, deadLetters, producer }: JobIo,
  { code, lookups, running, layoutOf, batchTime }: StagesOptions,
): { stages: StageRunner[]; writers: KafkaShuffleWriter[] } {
  const writers = new Map(
    topology.shuffles.map((each) => [each, new KafkaShuffleWriter(each, producer, () => layoutOf(each).partitions)]),
  )
  const policy = new ErrorPolicy({
    policy: spec.errors.policy,
    retries: spec.errors.retries,
    prepareDeadLetter: deadLetters?.prepare.bind(deadLetters),
    describe: code?.describe ?? messageOf,
    counters,
    log,
  })
  const timeout = milliseconds(spec.batch.timeout)
  const calls = { timeout, lookupIsWaiting: () => lookups.waiting, batchTime, problems, wake: wakeup.wake }
  const budget = 2 * milliseconds(spec.batch.interval)
  const detector = { process: crypto.randomUUID().slice(0, 8), code: code?.fingerprint ?? '', budget }
  // Partitions that were added to a shuffle topic later get no records, and so send no watermarks.
  const partitionsInUse = (stage: Stage): string[] => {
    const count = stage.input.kind === 'shuffle' ? layoutOf(stage.input).partitions : Infinity
    return subscription.partitionsOf(stage).flatMap((each) => (each.partition < count ? keyOf(each) : []))
  }
  const runnerOf = (stage: Stage): StageRunner =>
    new StageRunner({
      stage,
      source: stage.input.kind === 'source' ? source : new ShuffleSource(cluster, fetcher, stage.input.topic),
      sink,
      writerOf: (shuffle) => writers.get(shuffle) as KafkaShuffleWriter,
      upstream: () => topology.stages.filter(({ output }) => output === stage.input).flatMap(partitionsInUse),
      policy,
      calls,
      running,
      detector,
      print: (line) => void host.stdout.write(`${line}\n`),
      counters,
      log,
    })
  return { stages: topology.stages.map(runnerOf), writers: [...writers.values()] }
}
