import { cpSync, existsSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { capture, ROOT } from '../support/commands.ts'
import { folderWith } from './support/command.ts'
import { expectNewProjectToWork } from './support/new-project.ts'
import { test } from './support/scene.ts'

/** The files as they are now, committed or not. */
async function gitUrlIn(folder: string) {
  const repository = join(folder, 'repository')
  const files = await capture(['git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard'], { cwd: ROOT })
  for (const file of files.split('\0').filter((file) => file && existsSync(join(ROOT, file))))
    cpSync(join(ROOT, file), join(repository, file))
  const identity = ['-c', 'user.name=test', '-c', 'user.email=test@example.org', '-c', 'commit.gpgsign=false']
  for (const args of [['init'], ['add', '.'], ['commit', '-m', 'All']])
    await capture(['git', ...identity, ...args], { cwd: repository })
  return `git+${pathToFileURL(repository)}`
}

test('installed from a git URL, Weir types, tests and runs a new project', async ({ scene, onTestFinished }) => {
  const folder = folderWith(onTestFinished)
  await expectNewProjectToWork(scene, folder, await gitUrlIn(folder))
}, 600_000)
