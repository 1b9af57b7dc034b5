import { expect, test } from 'vitest'
import { parseLocation } from './file-location.ts'
import { parseJob } from './job.ts'

const base = {
  kafka: { brokers: ['kafka:9092'] },
  source: { files: { path: 'in/*' } },
  sink: { files: { prefix: 'out' } },
}

function fieldsAtFault(changes: object) {
  const spec = { ...base, ...changes }
  const parsed = parseJob({ apiVersion: 'weir.dev/v1', kind: 'StreamingJob', metadata: { name: 'job' }, spec })
  return parsed.valid ? [] : [...new Set(parsed.faults.map((fault) => fault.replace(/^spec\.|:.*/g, '')))]
}

const from = (files: object, rest = {}) => ({ source: { files: { path: '/in', ...files }, ...rest } })
const to = (files: object) => ({ sink: { files: { prefix: '/out', ...files } } })

test.for([
  [from({ path: 'hdfs://namenode:8020/in' }), 'source.files.path'],
  [from({ path: 'webhdfs://namenode:99999/in' }), 'source.files.path'],
  [from({ path: 'webhdfs://user:password@namenode/in' }), 'source.files.path'],
  [from({ path: '/in/{a/b,c}' }), 'source.files.path'],
  [from({ encoding: 'EBCDIC' }), 'source.files.encoding'],
  [from({}, { topics: ['in'] }), 'source'],
  [from({}, { start: { at: 'Latest' } }), 'source.start.at'],
  [from({}, { placement: { strategy: 'PreferBrokers' } }), 'source.placement.strategy'],
  [{ offsets: { files: { path: '/offsets' } } }, 'offsets'],
  [{ offsets: { reset: { id: '1', at: 'Latest' } } }, 'offsets.reset.at'],
  [{ code: { inline: 'a', onChange: { offsets: 'Latest' } } }, 'code.onChange.offsets'],
  [to({ prefix: '/out/' }), 'sink.files.prefix'],
  [to({ prefix: '..' }), 'sink.files.prefix'],
  [to({ suffix: 'a/../../b' }), 'sink.files.suffix'],
  [to({ suffix: 'txt', fileName: '{offset}' }), 'sink.files'],
  ...[
    '../{offset}',
    'a/../../{offset}',
    '/{offset}',
    '{offset}/',
    '.{offset}',
    '{date}',
    '{key}-{offset}',
    'a\\{time}',
  ].map((fileName) => [to({ fileName }), 'sink.files.fileName'] as const),
] as const)('%j is refused at %s', ([changes, field]) => {
  expect(fieldsAtFault(changes)).toEqual([field])
})

test.for([
  from({ path: 'webhdfs://etl@[::1]/in/{a,b}/?.txt', encoding: 'latin-1' }),
  to({ prefix: '/out/', fileName: 'dt={date}/{topic}+{partition}+{offset}.json.gz' }),
  { delivery: 'ExactlyOnce' },
])('%j is accepted', (changes) => {
  expect(fieldsAtFault(changes)).toEqual([])
})

test("a URL's path is taken as it is written", () => {
  expect(parseLocation('webhdfs://namenode/a b/%41?#')).toEqual({
    nameNode: { address: 'namenode:9870', user: undefined },
    path: '/a b/%41?#',
  })
})
