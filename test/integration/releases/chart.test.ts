import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { parse, parseAllDocuments } from 'yaml'
import { pathWithClients } from '../../support/cluster/programs.ts'
import { wantedKubernetes } from '../../support/cluster/versions.ts'
import { capture, ROOT } from '../../support/commands.ts'
import { RELEASES } from '../support/releases.ts'
import { fieldsOf, resolved, type Schema } from './json-schema.ts'
import { expectKept } from './kept.ts'

const PATH = await pathWithClients(wantedKubernetes())

const chartFile = (root: string, name: string) => readFileSync(join(root, 'charts/weir', name), 'utf8')
const schemaOf = (root: string): Schema => JSON.parse(chartFile(root, 'values.schema.json'))

function render(root: string, values: object) {
  const flags = ['--values=-', `--kube-version=${wantedKubernetes()}`, '--api-versions=monitoring.coreos.com/v1']
  return capture(['helm', 'template', 'weir', join(root, 'charts/weir'), ...flags], {
    env: { ...process.env, PATH },
    input: JSON.stringify(values),
  })
}

const objectsIn = (manifests: string) =>
  parseAllDocuments(manifests)
    .map((document) => document.toJS())
    .filter(Boolean)
    .map(({ kind, metadata }) => `${kind} ${metadata.namespace ?? ''}/${metadata.name}`)

/** Values with every switch on, and in every other field a number of its own, which can be found in the manifests. */
function markedValues(root: Schema) {
  const fields = new Map<string, string>()
  function valueOf(part: Schema, path: string): unknown {
    const { type, properties, items, pattern = '', enum: choices } = resolved(part, root)
    if (properties)
      return Object.fromEntries(Object.entries(properties).map(([name, of]) => [name, valueOf(of, `${path}.${name}`)]))
    if (choices) return choices.at(-1)
    if (type === 'boolean') return true
    if (type === 'array') return [valueOf(items ?? { type: 'object' }, `${path}[]`)]
    const mark = String(987_000 + fields.size)
    fields.set(path, mark)
    if (type === 'integer') return Number(mark)
    if (type === 'object') return { name: `m${mark}` }
    return [`m${mark}`, `${mark}s`, `sha256:${mark.padEnd(64, 'f')}`].find((text) => new RegExp(pattern).test(text))
  }
  const values = valueOf(root, '') as object
  const shownIn = (manifests: string) => [...fields].flatMap(([path, mark]) => (manifests.includes(mark) ? path : []))
  return { values, shownIn }
}

describe.concurrent.for(RELEASES)("today's chart, with the values of release $commit", ({ folder }) => {
  const inBoth = (values: object) => Promise.all([render(folder, values), render(ROOT, values)])

  test('has each of them in its schema', () => {
    expectKept(fieldsOf(schemaOf(folder)), fieldsOf(schemaOf(ROOT)))
  })

  test('takes its values.yaml, and makes the same objects', async () => {
    const [released, current] = await inBoth(parse(chartFile(folder, 'values.yaml')))
    expectKept(objectsIn(released), objectsIn(current))
  })

  test('puts each value into the manifests', async () => {
    const { values, shownIn } = markedValues(schemaOf(folder))
    const [released, current] = await inBoth(values)
    expect(shownIn(released)).toEqual(expect.arrayContaining(['.image.repository', '.lagInterval', '.replicas']))
    expectKept(shownIn(released), shownIn(current))
    expectKept(objectsIn(released), objectsIn(current))
  })
})
