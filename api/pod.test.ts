import { expect, test } from 'vitest'
import { pod } from './pod.ts'

const accepts = (settings: object) => pod.safeParse(settings).success

test.for([
  ['/data', true],
  ['/etc/ssl', true],
  ['/opt/weirdo', true],
  ['/', false],
  ['/etc', false],
  ['//etc//weir/', false],
  ['/opt/weir/dist', false],
  ['data', false],
] as const)('a volume at %s: allowed is %s', ([mountPath, allowed]) => {
  expect(accepts({ volumeMounts: [{ name: 'data', mountPath }] })).toBe(allowed)
})

test.for([
  [2, true],
  ['500m', true],
  ['0.5', true],
  ['1Gi', true],
  ['1e3', true],
  [0.5, false],
  [-1, false],
  ['1GB', false],
] as const)('the quantity %s: allowed is %s', ([cpu, allowed]) => {
  expect(accepts({ resources: { requests: { cpu } } })).toBe(allowed)
})

test('a volume has exactly one source', () => {
  const volumes = (sources: object) => ({ volumes: [{ name: 'data', ...sources }] })
  expect(accepts(volumes({ emptyDir: {} }))).toBe(true)
  expect(accepts(volumes({}))).toBe(false)
  expect(accepts(volumes({ emptyDir: {}, secret: { secretName: 'a' } }))).toBe(false)
})
