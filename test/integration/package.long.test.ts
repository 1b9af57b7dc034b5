import { cpSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { delimiter, dirname, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { describe, expect } from 'vitest'
import { parse, stringify } from 'yaml'
import { capture, ROOT, type Command } from '../support/commands.ts'
import { folderWith, weirCommand } from './support/command.ts'
import { test } from './support/scene.ts'

// Nothing of the checkout may be found by way of the path.
const env = {
  ...process.env,
  PATH: [
    dirname(process.execPath),
    ...process.env.PATH!.split(delimiter).filter((folder) => !folder.startsWith(ROOT)),
  ].join(delimiter),
  npm_config_prefer_offline: 'true',
  npm_config_audit: 'false',
}

const SOURCES: Record<string, (folder: string) => Promise<string>> = {
  async 'a tarball'(folder) {
    await capture(['npm', 'pack', '--pack-destination', folder], { cwd: ROOT, env })
    return join(folder, readdirSync(folder)[0])
  },
  /** The files as they are now, committed or not. */
  async 'a git URL'(folder) {
    const repository = join(folder, 'repository')
    const files = await capture(['git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard'], { cwd: ROOT })
    for (const file of files.split('\0').filter((file) => file && existsSync(join(ROOT, file))))
      cpSync(join(ROOT, file), join(repository, file))
    const identity = ['-c', 'user.name=test', '-c', 'user.email=test@example.org', '-c', 'commit.gpgsign=false']
    for (const args of [['init'], ['add', '.'], ['commit', '-m', 'All']])
      await capture(['git', ...identity, ...args], { cwd: repository })
    return `git+${pathToFileURL(repository)}`
  },
}

describe.concurrent('installed outside the checkout', () => {
  test.for(Object.keys(SOURCES))(
    'from %s, Weir types, tests and runs a new project',
    { timeout: 600_000 },
    async (source, { scene, client, onTestFinished }) => {
      const folder = folderWith(onTestFinished)
      const project = join(folder, 'project')
      const inProject = (...command: Command) => capture(command, { cwd: project, env })
      expect(await weirCommand(['init', project, '--package', await SOURCES[source](folder)])).toMatchObject({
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
      await client.write(scene.input, [{ value: '{"id":1,"qty":2,"price":9.5,"status":"paid"}' }])
      await inProject('npm', 'start')
      expect(await client.values(scene.output)).toEqual(['{"id":1,"total":19}'])
    },
  )
})
