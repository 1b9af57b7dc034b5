import { globSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'vitest'
import { parse } from 'yaml'
import { loadImageWithFiles } from '../support/cluster/image.ts'
import { ROOT } from '../support/commands.ts'
import { createTopics, topicHolds, write } from '../support/kubernetes/topics.ts'
import { jobsInNewNamespace } from './support/fixtures.ts'

const jobNamed = jobsInNewNamespace('own-packages')

test('a job runs the example that has an npm dependency, from an image laid out as its Dockerfile says', async (context) => {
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
