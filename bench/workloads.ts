/** Orders, as java/WriteInput.java writes them. */
export interface Input {
  name: string
  /** Its records, for each one of `--records`. */
  share: number
  partitions: number
  compression?: 'Lz4' | 'Zstd'
  /** Values are padded to this many bytes, and then have headers too. */
  size?: number
}

export interface Workload {
  name: string
  /** What the engines do. The JVM's versions have the same names, and Weir's is in weir/. */
  work: 'copy' | 'json' | 'words'
  /** The output is compressed and partitioned in the same way. */
  input: Input
  delivery?: 'ExactlyOnce'
  engines: readonly string[]
}

const orders: Input = { name: 'orders', share: 1, partitions: 6 }
const lz4: Input = { ...orders, name: 'lz4', compression: 'Lz4' }

const WEIR = ['weir']
const WITH_JVM = [...WEIR, 'flink', 'streams', 'spark']
/** kafkajs has neither lz4 nor zstd. */
const ALL = [...WITH_JVM, 'kafkajs']

const copyOf = (input: Input, engines: string[]): Workload => ({ name: input.name, work: 'copy', input, engines })

export const WORKLOADS: readonly Workload[] = [
  { name: 'copy', work: 'copy', input: orders, engines: ALL },
  { name: 'copy-once', work: 'copy', input: orders, delivery: 'ExactlyOnce', engines: WEIR },
  { name: 'json', work: 'json', input: orders, engines: ALL },
  { name: 'json-once', work: 'json', input: orders, delivery: 'ExactlyOnce', engines: WEIR },
  {
    name: 'words',
    work: 'words',
    input: { ...orders, name: 'words', share: 0.4 },
    engines: [...WEIR, 'streams', 'spark'],
  },
  copyOf(lz4, WITH_JVM),
  copyOf({ ...orders, name: 'zstd', compression: 'Zstd' }, WITH_JVM),
  copyOf({ ...orders, name: '1kib', share: 0.2, size: 1024 }, ALL),
  copyOf({ ...orders, name: '60-partitions', share: 0.5, partitions: 60 }, WEIR),
  copyOf({ ...orders, name: '600-partitions', share: 0.5, partitions: 600 }, WEIR),
  copyOf({ ...orders, name: '1mb', share: 0.0001, size: 1_000_000 }, WEIR),
  copyOf({ ...lz4, name: 'backlog', share: 10 }, WEIR),
]

export const outputCount = ({ work }: Workload, inputs: number): number =>
  work === 'json' ? inputs - Math.ceil(inputs / 10) : inputs
