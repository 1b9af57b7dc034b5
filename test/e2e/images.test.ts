import { globSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, test } from 'vitest'
import { parse } from 'yaml'
import { loadImageWithFiles } from '../support/cluster/image.ts'
import { ROOT } from '../support/commands.ts'
import { unique } from '../support/kubernetes/api.ts'
import { createTopics, topicHolds, write } from '../support/kubernetes/topics.ts'
import { jobsInNewNamespace } from './support/fixtures.ts'

const jobNamed = jobsInNewNamespace('images')

describe.concurrent('a job', () => {
  test('runs code from an image, with packages and pod settings of its own', async (context) => {
    const job = jobNamed(context, 'from-image')
    const name = `weir.local/${unique('job')}:1`
    await createTopics([job.input, job.output])
    await loadImageWithFiles(name, {
      '/app/node_modules/shout/package.json': '{ "name": "shout", "type": "module", "exports": "./index.js" }',
      '/app/node_modules/shout/index.js': 'export const shout = (text) => text.toUpperCase()',
      '/app/job.ts': `import { defineJob } from 'weir'
        import { shout } from 'shout'
        export default defineJob((stream, job) =>
          stream.text().map((text: string) => shout(text) + job.params.mark + process.env.SUFFIX))`,
    })
    await job.create({
      code: { image: { name, module: '/app/job.ts' }, params: { mark: '!' } },
      pod: { env: [{ name: 'SUFFIX', value: '?' }] },
    })
    await job.reaches('Running')
    await write(job.input, ['hello'])
    await topicHolds(job.output, ['HELLO!?'])
  })

  test('runs the example that has an npm dependency, from an image laid out as its Dockerfile says', async (context) => {
    const job = jobNamed(context, 'example')
    const textOf = (path: string) => readFileSync(join(ROOT, path), 'utf8')
    const { code, errors } = parse(textOf('examples/own-packages/job.yaml')).spec
    const zod = globSync('node_modules/zod/**/{*.js,package.json}', { cwd: ROOT })
    await loadImageWithFiles(code.image.name, {
      '/app/job.ts': textOf('examples/own-packages/job.ts'),
      '/app/package.json': textOf('examples/own-packages/package.json'),
      ...Object.fromEntries(zod.map((path) => [`/app/${path}`, textOf(path)])),
    })
    await createTopics([job.input, job.output])
    const invalid = '{"id":1,"qty":0,"price":3}'
    await write(job.input, [invalid, '{"id":2,"qty":2,"price":3}'])
    await job.create({ code, errors })
    await topicHolds(job.output, ['{"id":2,"total":6}'])
    await topicHolds(`${job.group}.errors`, [invalid])
  })
})
