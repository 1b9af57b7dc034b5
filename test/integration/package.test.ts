import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { capture, ROOT } from '../support/commands.ts'
import { folderWith } from './support/command.ts'
import { env, expectNewProjectToWork } from './support/new-project.ts'
import { test } from './support/scene.ts'

test('installed from a tarball, Weir types, tests and runs a new project', async ({ scene, onTestFinished }) => {
  const folder = folderWith(onTestFinished)
  await capture(['npm', 'pack', '--pack-destination', folder], { cwd: ROOT, env })
  await expectNewProjectToWork(scene, folder, join(folder, readdirSync(folder)[0]))
}, 600_000)
