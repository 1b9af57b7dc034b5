import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { delimiter, dirname, join } from 'node:path'
import { expect } from 'vitest'
import { parse, stringify } from 'yaml'
import { capture, ROOT, type Command } from '../../support/commands.ts'
import { weirCommand } from './command.ts'
import type { Scene } from './scene.ts'

// Nothing of the checkout may be found by way of the path.
export const env = {
  ...process.env,
  PATH: [
    dirname(process.execPath),
    ...process.env.PATH!.split(delimiter).filter((folder) => !folder.startsWith(ROOT)),
  ].join(delimiter),
  npm_config_prefer_offline: 'true',
  npm_config_audit: 'false',
}

/** Makes a project in `folder` that takes Weir from `source`, and checks that it types, tests and runs. */
export async function expectNewProjectToWork(scene: Scene, folder: string, source: string) {
  const project = join(folder, 'project')
  const inProject = (...command: Command) => capture(command, { cwd: project, env })
  expect(await weirCommand(['init', project, '--package', source])).toMatchObject({
    code: 0,
  })
  await inProject('npm', 'install')

  // This compiles only if the types are real, and not any.
  const strict = [
    "import { defineJob } from 'weir'",
    "import { testJob } from 'weir/testing'",
    '// @ts-expect-error',
    'defineJob((stream) => stream.text().map((text) => text.qty))',
    '// @ts-expect-error',
    'void testJob(5)',
  ]
  writeFileSync(join(project, 'types.ts'), strict.join('\n'))
  expect(await inProject('npm', 'test')).toMatch(/project is valid[^]*pass 1/)
  expect(await inProject('node_modules/.bin/kubectl-weir', '--help')).toContain('Usage: kubectl weir')

  const manifest = readFileSync(join(project, 'job.yaml'), 'utf8')
  expect(existsSync(join(project, /\$schema=(.*)/.exec(manifest)![1]))).toBe(true)
  writeFileSync(
    join(project, 'job.yaml'),
    stringify(scene.manifest({ run: 'AvailableNow', code: parse(manifest).spec.code })),
  )
  await scene.createTopics(1)
  await scene.client.write(scene.input, [{ value: '{"id":1,"qty":2,"price":9.5,"status":"paid"}' }])
  await inProject('npm', 'start')
  expect(await scene.client.values(scene.output)).toEqual(['{"id":1,"total":19}'])
}
