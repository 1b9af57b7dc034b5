import { existsSync, globSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { parse, parseAllDocuments } from 'yaml'
import * as z from 'zod'
import { API_VERSION, KIND, parseJob } from '../../api/job.ts'
import { projectFiles } from '../../cli/project-files.ts'
import { capture, ROOT } from '../../test/support/commands.ts'
import { anchorsOf, linksOf, PAGES, read, samplesIn, type Sample } from './manual.ts'

const examples = (pattern: string): Sample[] =>
  globSync(`examples/**/${pattern}`, { cwd: ROOT }).map((where) => ({ where, text: read(where) }))

const YAML = [...samplesIn('yaml', 'yml'), ...examples('*.yaml')]
const isValues = ({ text }: Sample) => text.startsWith('# values.yaml')
const MANIFESTS = YAML.filter((sample) => !isValues(sample))

function documentsOf({ text }: Sample) {
  return parseAllDocuments(text).map((document) => {
    expect(document.errors).toEqual([])
    return document.toJS()
  })
}

/** Lays a fragment over a minimal job. */
function completed({ kafka, source = {}, sink = { kafka: {} }, ...rest }) {
  const spec = {
    kafka: { brokers: ['kafka:9092'], ...kafka },
    source: 'topicPattern' in source || 'files' in source ? source : { topics: ['in'], ...source },
    sink: sink.kafka ? { ...sink, kafka: { topic: 'out', ...sink.kafka } } : sink,
    ...rest,
  }
  return { apiVersion: API_VERSION, kind: KIND, metadata: { name: 'sample' }, spec }
}

test.for(MANIFESTS)('the manifest at $where is valid', (sample) => {
  for (const document of documentsOf(sample)) {
    if (!document.kind) expect(Object.keys(document), 'a fragment starts at spec').toEqual(['spec'])
    if (document.kind && document.kind !== KIND) expect(document).toHaveProperty('apiVersion')
    else
      expect(parseJob(document.kind ? document : completed(document.spec))).toEqual({
        valid: true,
        job: expect.anything(),
      })
  }
})

test.for(YAML.filter(isValues))("the values at $where fit the chart's schema", ({ text }) => {
  const schema = z.fromJSONSchema(JSON.parse(read('charts/weir/values.schema.json')), { defaultTarget: 'draft-7' })
  expect(schema.safeParse(parse(text)).error).toBeUndefined()
})

function codeIn(sample: Sample): Sample[] {
  const texts = documentsOf(sample).flatMap(({ spec, data = {} }) => [
    spec?.code?.inline ?? [],
    Object.entries(data).flatMap(([key, text]) => (key.endsWith('.ts') ? text : [])),
  ])
  return texts.flat().map((text) => ({ where: sample.where, text }))
}

test('every TypeScript sample type-checks', { timeout: 120_000 }, async () => {
  const samples = [...samplesIn('ts', 'typescript'), ...MANIFESTS.flatMap(codeIn)]
  expect(samples.length).toBeGreaterThan(1)
  // Below node_modules, packages resolve and no linter looks.
  mkdirSync(join(ROOT, 'node_modules/.cache'), { recursive: true })
  const folder = mkdtempSync(join(ROOT, 'node_modules/.cache/samples-'))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  const files = {
    ...Object.fromEntries(samples.map(({ where, text }, index) => [`${where.replace(/\W/g, '-')}.${index}.ts`, text])),
    // What a sample of a test imports.
    'job.ts': projectFiles({ name: 'sample', brokers: [], weir: '' })['job.ts'],
  }
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text)
  const paths = {
    weir: [join(ROOT, 'runtime/topology/index.ts')],
    'weir/testing': [join(ROOT, 'runtime/testing/index.ts')],
  }
  const config = { extends: join(ROOT, 'tsconfig.json'), compilerOptions: { paths }, files: Object.keys(files) }
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify(config))
  writeFileSync(join(folder, 'package.json'), '{ "type": "module" }')
  expect(await capture([process.execPath, join(ROOT, 'node_modules/typescript/bin/tsc')], { cwd: folder })).toBe('')
})

function leadsSomewhere(from: string, link: string) {
  const [path, anchor] = link.split('#')
  const target = path ? join(dirname(from), path) : from
  return existsSync(join(ROOT, target)) && (!anchor || anchorsOf(target).includes(anchor))
}

test.for(PAGES)('the links of %s lead somewhere', (page) => {
  expect(linksOf(page).filter((link) => !leadsSomewhere(page, link))).toEqual([])
})

test('the README lists every page', () => {
  expect(PAGES.filter((page) => page !== 'README.md' && !linksOf('README.md').includes(page))).toEqual([])
})

test('every alert links to its section on troubleshooting, and is in the manual', () => {
  for (const { alert, annotations } of parse(read('charts/weir/files/alerts.yaml')).groups[0].rules) {
    expect(leadsSomewhere('README.md', annotations.runbook_url), alert).toBe(true)
    expect(read('docs/monitoring.md')).toContain(`[\`${alert}\`](${annotations.runbook_url.replace('docs/', '')})`)
  }
})

test('no page installs Weir by a name that a stranger could own', () => {
  const byName =
    /(npm (i|install|add)|npx|(yarn|pnpm) add)( +-\S+)* +weir\b(?!-)|(FROM|docker pull) +weir(?!\.local)|"weir": *"[\^~\d*]/
  expect(PAGES.filter((page) => byName.test(read(page)))).toEqual([])
})
