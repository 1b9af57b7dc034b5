// Left alone, V8 lets a fast job keep 64 MiB of dead buffers and a young generation of as much again. Neither makes
// it faster, and together they would not fit a small pod. Node's flags for this would have to be given at its start.
import { getHeapSpaceStatistics, getHeapStatistics, setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'

const MiB = 1024 * 1024
const BYTES_BETWEEN_LOOKS = 2 * MiB
const TOLERATED_BYTES = 8 * MiB
const YOUNG_GENERATION_BYTES = 16 * MiB

type Collector = (options: { type: 'minor' | 'major' }) => void

let collector: Collector | undefined
let sinceLook = 0
/** The least memory that buffers have held since the last full collection. */
let floor = Infinity
let youngMayGrow = true

/** To be told of each large buffer that is made for a batch and then left to the garbage collector. */
export function noteGarbage(bytes: number): void {
  sinceLook += bytes
  if (sinceLook < BYTES_BETWEEN_LOOKS) return
  sinceLook = 0
  boundYoungGeneration()
  const { external_memory: held, used_heap_size: heap } = getHeapStatistics()
  floor = Math.min(floor, held)
  // A full collection takes as long as the heap is large, so a job with much state gets fewer.
  const tolerated = Math.max(TOLERATED_BYTES, heap / 2)
  if (held - floor < tolerated) return
  if (collect('minor') - floor > tolerated * 0.75) floor = collect('major')
}

/** It shrinks when the job is idle, and must then be free to grow back. */
function boundYoungGeneration(): void {
  const young = getHeapSpaceStatistics().find(({ space_name: name }) => name === 'new_space')
  const mayGrow = (young?.space_size ?? 0) < YOUNG_GENERATION_BYTES
  if (mayGrow !== youngMayGrow) setFlagsFromString(`--semi-space-growth-factor=${mayGrow ? 2 : 1}`)
  youngMayGrow = mayGrow
}

/** Gives what buffers hold afterwards. */
function collect(type: 'minor' | 'major'): number {
  if (!collector) {
    setFlagsFromString('--expose-gc')
    setFlagsFromString('--no-concurrent-array-buffer-sweeping')
    // By default, a small heap beside this young generation counts as nearly full, and is marked again and again.
    setFlagsFromString('--incremental-marking-soft-trigger=75')
    collector = runInNewContext('gc') as Collector
  }
  collector({ type })
  return getHeapStatistics().external_memory
}
