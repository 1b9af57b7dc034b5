import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, expect, test } from 'vitest'
import type { InvalidInput } from './errors.ts'
import { readOneJob } from './job-file.ts'

const folder = mkdtempSync(join(tmpdir(), 'weir-explain-'))
afterAll(() => rmSync(folder, { recursive: true }))

const JOB = readFileSync(new URL('../examples/order-totals.yaml', import.meta.url), 'utf8')

function mistakesIn(text: string, namespace?: string) {
  writeFileSync(join(folder, 'job.yaml'), text)
  try {
    readOneJob(join(folder, 'job.yaml'), namespace)
  } catch (error) {
    return (error as InvalidInput).mistakes.map(({ line, message }) => `${line}: ${message}`)
  }
  return []
}

test.for([
  ['topic: totals', 'topik: totals', '13: spec.sink.kafka.topik: unknown field. Did you mean "topic"?'],
  ['  source:', '  Sorce:', '9: spec.Sorce: unknown field. Did you mean "source"?'],
  ['spec:\n', 'spec:\n  zebra: 1\n', '7: spec.zebra: unknown field'],
  [
    'spec:\n',
    'spec:\n  sessionTimeout: 9s\n',
    '7: spec.sessionTimeout: unknown field. Did you mean spec.kafka.sessionTimeout?',
  ],
  [
    'spec:\n',
    'spec:\n  pod:\n    env:\n      - name: A\n        valeu: b\n',
    '10: spec.pod.env[0].valeu: unknown field. Did you mean "value"?',
  ],
  ['spec:\n', 'spec:\n  delivery: exactly-once\n', /^7: spec\.delivery: .*Did you mean "ExactlyOnce"\?$/],
  ['[orders]', 'orders', /^10: spec\.source\.topics: .*Write it as a list/],
  ['[kafka:9092]', '\n      - a:1\n      - b', '10: spec.kafka.brokers[1]: must be host:port, such as kafka:9092'],
  ['kind: StreamingJob', 'kind: Streamingjob', '3: kind: unknown. Did you mean "StreamingJob"?'],
  ['kafka:\n      topic: totals', 'console:', /^12: spec\.sink\.console: .*or write \{\}/],
  ['  code:\n', '  code:\n    params: { limit: 5 }\n', /^15: spec\.code\.params\.limit: .*in quotes/],
  ['brokers: [kafka:9092]', 'group: a', '7: spec.kafka.brokers: is required'],
] as const)('%j written as %j has one mistake, with its line', ([right, wrong, message]) => {
  expect(mistakesIn(JOB.replace(right, wrong))).toEqual([
    typeof message === 'string' ? message : expect.stringMatching(message),
  ])
})

test('lines count from the top of a file with several documents and CRLF', () => {
  const text = `kind: Service\n---\n${JOB.replace('topic:', 'topik:')}`.replaceAll('\n', '\r\n')
  expect(mistakesIn(text)).toEqual([expect.stringMatching(/^15: /)])
})

test('--namespace may fill in a namespace, but not contradict one', () => {
  expect(mistakesIn(JOB, 'shop')).toEqual([])
  expect(readOneJob(join(folder, 'job.yaml'), 'shop').job.metadata.namespace).toBe('shop')
  expect(mistakesIn(JOB.replace('spec:', '  namespace: lab\nspec:'), 'shop')).toEqual([
    '6: the namespace is lab, but --namespace says shop',
  ])
})
