import type { Figures } from '../results.ts'
import type { Bench } from '../stage.ts'
import { assignor } from './assignor.ts'
import { idle, latency, latencyWithoutEngine, startUp, steady } from './executor.ts'
import { loadWithConsoleProducer, loadWithWeir } from './files.ts'
import { redisLookup, restore, stragglers } from './steps.ts'

/** A measurement of something other than throughput. */
export interface Probe {
  name: string
  engines: Record<string, (bench: Bench) => Promise<Figures>>
  /** Too long to run in every round. */
  once?: boolean
}

export const PROBES: readonly Probe[] = [
  { name: 'start-up', engines: { weir: startUp } },
  { name: 'files', engines: { weir: loadWithWeir, 'console-producer': loadWithConsoleProducer } },
  { name: 'assignor', engines: { weir: assignor } },
  { name: 'stragglers', engines: { weir: stragglers(false) }, once: true },
  { name: 'speculation', engines: { weir: stragglers(true) }, once: true },
  { name: 'redis-lookup', engines: { weir: redisLookup } },
  { name: 'restore', engines: { weir: restore }, once: true },
  { name: 'latency', engines: { weir: latency, none: latencyWithoutEngine } },
  { name: 'idle', engines: { weir: idle }, once: true },
  { name: 'steady', engines: { weir: steady }, once: true },
]
