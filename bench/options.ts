import { Command, InvalidArgumentError, Option } from 'commander'
import { ENGINES, type Engine } from './engines.ts'
import { WORKLOADS, type Workload } from './workloads.ts'

export interface Options {
  engines: readonly Engine[]
  workloads: readonly Workload[]
  records: number
  rounds: number
}

function count(text: string): number {
  const value = Number(text)
  // The checker keeps ids in a Java BitSet.
  if (Number.isInteger(value) && value > 0 && value < 2 ** 31) return value
  throw new InvalidArgumentError('It must be a positive whole number below 2^31.')
}

function someOf(flag: string, all: readonly { name: string }[]): Option {
  const names = all.map(({ name }) => name).join(',')
  return new Option(`--${flag} <names>`, `the ${flag} to run`).default(all, names).argParser((text) =>
    text.split(',').map((wanted) => {
      const found = all.find(({ name }) => name === wanted)
      if (!found) throw new InvalidArgumentError(`Choose from ${names}.`)
      return found
    }),
  )
}

export const parseOptions = (): Options =>
  new Command('make bench')
    .usage("ARGS='[options]'")
    .addOption(someOf('engines', ENGINES))
    .addOption(someOf('workloads', WORKLOADS))
    .option('--records <count>', 'records of input', count, 20_000_000)
    .option('--rounds <count>', 'runs of each engine at each workload', count, 3)
    .parse()
    .opts<Options>()
