const MILLISECONDS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 }

/** Kubernetes' durations, down to milliseconds. Written so that JavaScript and the API server read it alike. */
export const DURATION_PATTERN: RegExp = /^([0-9]{1,6}(\.[0-9]{1,3})?(ms|s|m|h)){1,4}$/

/** The length of a duration such as `1h30m`, in whole milliseconds. */
export function milliseconds(duration: string): number {
  let total = 0
  for (const [, amount, unit = ''] of duration.matchAll(/([0-9.]+)(ms|s|m|h)/g)) {
    total += Number(amount) * (MILLISECONDS[unit] ?? NaN)
  }
  return Math.round(total)
}
