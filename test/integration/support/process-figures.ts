import { readFileSync } from 'node:fs'
import type { Weir } from './weir.ts'

/** A number that Linux keeps about a process, such as VmHWM. Other systems keep none, and give NaN. */
export function processFigure({ process: { pid } }: Weir, name: string) {
  if (process.platform !== 'linux') return NaN
  return Number(new RegExp(`^${name}:\\s+(\\d+)`, 'm').exec(readFileSync(`/proc/${pid}/status`, 'utf8'))![1])
}
