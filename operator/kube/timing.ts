import { setTimeout } from 'node:timers/promises'

const FIRST_DELAY_MS = 250

/** The wait after a number of failures in a row: doubling, capped, and spread so that retries do not bunch. */
export function backoff(failures: number, capMs: number, random: () => number = Math.random): number {
  return Math.min(FIRST_DELAY_MS * 2 ** (failures - 1), capMs) * (0.75 + random() / 4)
}

/** Waits, and ends early and quietly when the signal fires. */
export async function pause(ms: number, signal: AbortSignal): Promise<void> {
  await setTimeout(ms, undefined, { signal }).catch(() => undefined)
}
