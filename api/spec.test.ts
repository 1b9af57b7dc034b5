import { describe, expect, test } from 'vitest'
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
