import { describe, expect, test } from 'vitest'
import { codeVersionOf } from './code-version.ts'
import { parseJob, type Job } from './job.ts'
import { sourceMatcher } from './source-topics.ts'
import { milliseconds } from './units.ts'

const base = { kafka: { brokers: ['kafka:9092'] }, source: { topics: ['in'] }, sink: { kafka: { topic: 'out' } } }
const parse = (changes: object) =>
  parseJob({
    apiVersion: 'weir.dev/v1',
    kind: 'StreamingJob',
    metadata: { name: 'job' },
    spec: { ...base, ...changes },
  })
const exactlyOnce = (sink: object) => ({ delivery: 'ExactlyOnce', sink })

describe('a spec', () => {
  test.for([
    [{ replicas: -1 }, 'replicas'],
    [{ kafka: { brokers: ['kafka'] } }, 'kafka.brokers[0]'],
    [{ kafka: { brokers: ['kafka:70000'] } }, 'kafka.brokers[0]'],
    [{ kafka: { ...base.kafka, sessionTimeout: '6s' } }, 'kafka.heartbeatInterval'],
    [{ source: {} }, 'source'],
    [{ source: { topics: ['a b'] } }, 'source.topics[0]'],
    [{ source: { topicPattern: '(' } }, 'source.topicPattern'],
    [{ source: { ...base.source, start: { at: 'Timestamp' } } }, 'source.start.timestamp'],
    [
      { source: { ...base.source, start: { at: 'Timestamp', timestamp: '2026-02-30T00:00:00Z' } } },
      'source.start.timestamp',
    ],
    [{ offsets: { reset: { id: '1', at: 'Latest', offsets: {} } } }, 'offsets.reset.offsets'],
    [{ offsets: { kafka: {}, files: { path: '/offsets' } } }, 'offsets'],
    [{ source: { topics: ['a', 'b'] }, offsets: { redis: { url: 'redis://redis', key: 'k' } } }, 'offsets.redis.key'],
    [{ batch: { interval: '0s' } }, 'batch.interval'],
    [{ code: { inline: 'a', configMap: { name: 'a', key: 'a' } } }, 'code'],
    [{ sink: { kafka: { topic: 'in' } } }, 'sink.kafka.topic'],
    [{ errors: { policy: 'DeadLetter', topic: 'in' } }, 'errors.topic'],
    [{ errors: { topic: 'errors' } }, 'errors.topic'],
    [exactlyOnce({ console: {} }), 'delivery'],
    [exactlyOnce({ kafka: { topic: 'out', acks: 'Leader' } }), 'sink.kafka.acks'],
    [exactlyOnce({ kafka: { topic: 'out', cluster: base.kafka } }), 'sink.kafka.cluster'],
    [{ delivery: 'ExactlyOnce', batch: { timeout: '15m' } }, 'batch'],
  ] as const)('with %j is refused, naming %s', ([changes, field]) => {
    const result = parse(changes)
    expect(result.valid || result.faults.map((fault) => fault.split(': ')[0])).toEqual([`spec.${field}`])
  })

  test("a code version follows the code's text, and neither params nor the release", () => {
    const versionOf = (code?: object) => codeVersionOf((parse({ code }) as { job: Job }).job.spec)
    const codes = [
      undefined,
      { inline: 'abc' },
      { inline: 'abc', params: { a: 'b' } },
      { inline: 'abc', version: 'v1' },
    ]
    expect(codes.map(versionOf)).toEqual(['none', 'ba7816bf8f01', 'ba7816bf8f01', 'v1'])
  })

  test('durations add up their parts', () => {
    expect(['500ms', '1.5s', '1h30m', '1m1ms'].map(milliseconds)).toEqual([500, 1500, 5_400_000, 60_001])
  })

  test("a pattern matches whole names, and none of the job's own topics", () => {
    const { job } = parse({ source: { topicPattern: '.*t|weir.*|__.*' }, errors: { policy: 'DeadLetter' } }) as {
      job: Job
    }
    const topics = [
      'input',
      'inputs',
      'out',
      'routed-out',
      'weir.default.job.errors',
      'other.weir-checkpoint',
      '__consumer_offsets',
    ]
    expect(topics.filter(sourceMatcher(job, ['routed-out']))).toEqual(['input'])
  })
})
