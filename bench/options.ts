import { Command, InvalidArgumentError, Option } from 'commander'
import { ENGINES } from './engines.ts'
import { PROBES } from './probes/index.ts'
import { RESULTS_FILE } from './results.ts'
import { WORKLOADS } from './workloads.ts'

export interface Options {
  engines: string[]
  workloads: string[]
  records: number
  seconds: number
  rounds: number
  results: string
  brokers?: string
}

function count(text: string): number {
  const value = Number(text)
  // The checker keeps ids in a Java BitSet, and the backlog has ten times as many.
  if (Number.isInteger(value) && value > 0 && value <= 200_000_000) return value
  throw new InvalidArgumentError('It must be a whole number from 1 to 200000000.')
}

function someOf(flag: string, all: string[], usual = all): Option {
  return new Option(`--${flag} <names>`, `of ${all.join(', ')}`).default(usual, usual.join(',')).argParser((text) => {
    const names = text.split(',')
    if (names.every((name) => all.includes(name))) return names
    throw new InvalidArgumentError(`Choose from ${all.join(',')}.`)
  })
}

export function parseOptions(): Options {
  const engines = [...ENGINES.map(({ name }) => name), ...PROBES.flatMap((probe) => Object.keys(probe.engines))]
  const workloads = [...WORKLOADS, ...PROBES].map(({ name }) => name)
  return new Command('make bench')
    .usage("ARGS='[options]'")
    .addOption(someOf('engines', [...new Set(engines)]))
    .addOption(
      someOf(
        'workloads',
        workloads,
        workloads.filter((name) => name !== 'steady'),
      ),
    )
    .option('--records <count>', 'records in the main input; the others follow it', count, 20_000_000)
    .option('--seconds <count>', 'the longest that an engine runs after its first output', count, 20)
    .option('--rounds <count>', 'runs of each engine at each workload', count, 3)
    .option('--results <file>', 'where each result is added as it comes', RESULTS_FILE)
    .option('--brokers <addresses>', 'use this test cluster, and start none')
    .parse()
    .opts<Options>()
}
