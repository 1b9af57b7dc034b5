import { expect, test } from 'vitest'
import { SUITS } from './versions.ts'

test.for<[keyof typeof SUITS, string, boolean]>([
  ['kubectl', 'Client Version: v1.33.0\nKustomize Version: v5.6.0', true],
  ['kubectl', 'Client Version: v1.35.1-custom', true],
  ['kubectl', 'Client Version: v1.32.4', false],
  ['kubectl', 'Client Version: v1.36.0', false],
  ['kubectl', '', false],
  ['helm', 'v4.0.1+g12500dd', true],
  ['helm', 'v3.19.0+g3d8990f', false],
  ['helm', '', false],
  ['kind', 'kind v0.31.0 go1.25.5 linux/amd64', true],
  ['kind', 'kind v0.20.0 go1.20.4 linux/amd64', false],
  ['kind', '', false],
])('for Kubernetes 1.34, a %s that prints %j will do: %s', ([program, printed, expected]) => {
  expect(SUITS[program](printed, '1.34.3')).toBe(expected)
})
