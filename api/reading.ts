import * as z from 'zod'
import { withRules } from './rules.ts'

const SIZE_PATTERN = /^([0-9]{1,12}(?:\.[0-9]{1,3})?)(k|M|G|Ki|Mi|Gi)?$/
const UNITS: Record<string, number> = { k: 1e3, M: 1e6, G: 1e9, Ki: 2 ** 10, Mi: 2 ** 20, Gi: 2 ** 30 }

export const prefetch = z
  .union([z.int().min(0), z.string().max(20).regex(SIZE_PATTERN, 'must be a size such as 512Ki or 16Mi')])
  .default('16Mi')
  .describe('The bytes that an executor reads ahead. With 0 it fetches only when it has nothing to work on.')

export function bytesOf(size: number | string): number {
  if (typeof size === 'number') return size
  const [, amount, unit = ''] = SIZE_PATTERN.exec(size) ?? []
  return Math.floor(Number(amount) * (UNITS[unit] ?? 1))
}

const fields = z.strictObject({
  strategy: z
    .enum(['PreferConsistent', 'PreferBrokers', 'PreferFixed'])
    .default('PreferConsistent')
    .describe("Evenly; evenly and near each partition's leader; or as nodes says."),
  nodes: z
    .record(z.string(), z.record(z.string(), z.array(z.int().min(0)).max(100_000)))
    .optional()
    .describe('For PreferFixed: the partitions of each node, by topic, as in {node-a: {orders: [0, 1]}}.'),
})

export type PlacementSpec = z.output<typeof fields>

export const placement = withRules(fields, {
  cel: "(self.strategy == 'PreferFixed') == (has(self.nodes) && size(self.nodes) > 0)",
  holds: ({ strategy, nodes = {} }) => (strategy === 'PreferFixed') === Object.keys(nodes).length > 0,
  field: 'nodes',
  message: 'must name a node when strategy is PreferFixed, and only then',
})
  .prefault({})
  .describe('Which executor gets which partition. It is a preference: every partition always has an owner.')
