import manifest from '../package.json' with { type: 'json' }

export interface Project {
  name: string
  brokers: string[]
  /** Where npm finds Weir. Never a bare name or version: Weir is on no registry. */
  weir: string
}

const JOB = `import { defineJob } from 'weir'

export type Order = { id: number; qty: number; price: number; status: string }

export default defineJob((stream) =>
  stream
    .json<Order>()
    .filter((order) => order.status !== 'test')
    .map((order) => ({ id: order.id, total: order.qty * order.price })),
)
`

const TEST = `import assert from 'node:assert/strict'
import { test } from 'node:test'
import { testJob } from 'weir/testing'
import job from './job.ts'

test('an order gives its total, and a test order gives nothing', async () => {
  const { values } = await testJob(job, [
    { value: { id: 1, qty: 2, price: 9.5, status: 'paid' } },
    { value: { id: 2, qty: 7, price: 1, status: 'test' } },
  ])
  assert.deepEqual(values, [{ id: 1, total: 19 }])
})
`

const json = (value: object): string => `${JSON.stringify(value, null, 2)}\n`

// Names are quoted, because YAML would read "123" or "no" as something else.
const manifestOf = ({
  name,
  brokers,
}: Project): string => `# yaml-language-server: $schema=node_modules/weir/dist/streamingjob.schema.json
apiVersion: weir.dev/v1
kind: StreamingJob
metadata:
  name: "${name}"
spec:
  kafka:
    brokers: ${JSON.stringify(brokers)}
  source:
    topics: [orders]
  sink:
    kafka:
      topic: totals
  code:
    # kustomization.yaml makes this from job.ts, and "weir run" reads that file.
    configMap:
      name: ${name}-code
      key: job.ts
`

const kustomizationOf = ({ name }: Project): string => `apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [job.yaml]
configMapGenerator:
  - name: ${name}-code
    files: [job.ts]
    # Weir notices an edit to the ConfigMap by itself.
    options:
      disableNameSuffixHash: true
`

/** The files that `weir init` writes, by name. */
export function projectFiles(project: Project): Record<string, string> {
  const { typescript, '@types/node': nodeTypes } = { ...manifest.devDependencies, ...manifest.dependencies }
  return {
    'job.ts': JOB,
    'job.test.ts': TEST,
    'job.yaml': manifestOf(project),
    'kustomization.yaml': kustomizationOf(project),
    'package.json': json({
      name: `${project.name}-job`,
      private: true,
      type: 'module',
      scripts: { test: 'tsc && weir validate job.yaml && node --test', start: 'weir run job.yaml' },
      devDependencies: { '@types/node': nodeTypes, typescript, weir: project.weir },
    }),
    'tsconfig.json': json({
      compilerOptions: {
        target: 'es2024',
        module: 'nodenext',
        types: ['node'],
        strict: true,
        noEmit: true,
        allowImportingTsExtensions: true,
        erasableSyntaxOnly: true,
        verbatimModuleSyntax: true,
      },
    }),
    '.gitignore': 'node_modules/\n',
  }
}
