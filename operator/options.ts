import { hostname } from 'node:os'
import { Command, InvalidArgumentError, Option } from 'commander'
import { resources } from '../api/pod.ts'
import { DURATION_PATTERN, milliseconds } from '../api/units.ts'
import type { ExecutorDefaults } from './resources/pod.ts'

/** Durations are in milliseconds. */
export interface Options {
  executorImage: string
  executorPullPolicy: string
  executorResources: ExecutorDefaults['resources']
  watchNamespace: string[]
  leaseNamespace: string
  leaseName: string
  leaseDuration: number
  identity: string
  lagInterval: number
  pollInterval: number
  watchPeriod: number
  workers: number
  host?: string
  port: number
  logLevel: string
}

function duration(flag: string, description: string, usual: string, least: string): Option {
  return new Option(`${flag} <duration>`, description).default(milliseconds(usual), usual).argParser((text) => {
    if (DURATION_PATTERN.test(text) && milliseconds(text) >= milliseconds(least)) return milliseconds(text)
    throw new InvalidArgumentError(`It must be a duration such as ${usual}, and at least ${least}.`)
  })
}

function count(text: string): number {
  if (/^[1-9][0-9]{0,4}$/.test(text)) return Number(text)
  throw new InvalidArgumentError('It must be a whole number above 0.')
}

const EXECUTOR_RESOURCES = { requests: { cpu: '100m', memory: '256Mi' }, limits: { memory: '512Mi' } }

function resourcesIn(text: string): Options['executorResources'] {
  try {
    return resources.parse(JSON.parse(text))
  } catch {
    throw new InvalidArgumentError(`It must be JSON such as ${JSON.stringify(EXECUTOR_RESOURCES)}.`)
  }
}

const choice = (flag: string, description: string, usual: string, others: string[]) =>
  new Option(flag, description).choices([usual, ...others]).default(usual)

export function parseOptions(argv: string[]): Options {
  const append = (value: string, list: string[]) => [...new Set([...list, value])]
  return new Command('weir-operator')
    .description('Runs StreamingJobs. Outside a pod it uses the current kubeconfig context.')
    .requiredOption('--executor-image <reference>', 'the image of executors')
    .addOption(choice('--executor-pull-policy <policy>', 'its pull policy', 'IfNotPresent', ['Always', 'Never']))
    .option('--executor-resources <json>', 'for jobs that set no pod.resources', resourcesIn, EXECUTOR_RESOURCES)
    .option('--watch-namespace <name>', 'watch only this namespace; may be repeated', append, [])
    .requiredOption('--lease-namespace <name>', 'where the Lease that elects the leader is')
    .option('--lease-name <name>', 'the name of that Lease', 'weir-operator')
    .addOption(duration('--lease-duration', 'how long a silent leader keeps the lead', '15s', '3s'))
    .option('--identity <name>', "this replica's name in the Lease", `${hostname()}_${crypto.randomUUID()}`)
    .addOption(duration('--lag-interval', 'the time between measurements of lag', '10s', '1s'))
    .addOption(duration('--poll-interval', 'the time between questions to an executor', '5s', '100ms'))
    .addOption(duration('--watch-period', 'how often each watch is renewed', '30s', '2s'))
    .option('--workers <count>', 'how many jobs are reconciled at once', count, 8)
    .option('--host <address>', 'the address for health and metrics; all by default')
    .option('--port <port>', 'the port for health and metrics', count, 8080)
    .addOption(choice('--log-level <level>', 'the least severe level to write', 'info', ['debug', 'warn', 'error']))
    .parse(argv)
    .opts<Options>()
}
