import { expect } from 'vitest'

/** Checks that today's list has all that the release's has. An empty list would pass anything, so it fails. */
export function expectKept(released: string[], current: string[]) {
  expect(released, 'what the release has').not.toEqual([])
  expect(
    released.filter((item) => !current.includes(item)),
    'what is gone since the release',
  ).toEqual([])
}
