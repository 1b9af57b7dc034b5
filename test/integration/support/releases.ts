import { rm } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { cached } from '../../support/cache.ts'
import { capture, ROOT, succeeds, type Command } from '../../support/commands.ts'
import type { Build } from './weir.ts'

/** The commit of each release that today's build must stay compatible with. See docs/compatibility.md. */
const COMMITS = [
  '0ed81a6', // 0.1.0
]

export interface Release {
  commit: string
  /** Its files, with its own Node, packages and dist/. */
  folder: string
  build: Build
}

/** Without the settings of the make that runs the tests, which would reach the one that a test runs. */
export const MAKE_ENV = { ...process.env, MAKEFLAGS: '', MAKELEVEL: '' }

export const operatorOf = ([node, weir]: Build): Command => [node, join(dirname(weir), 'operator.js')]

async function buildInto(folder: string, commit: string) {
  if (!(await succeeds(['git', 'cat-file', '-e', `${commit}^{commit}`], { cwd: ROOT }))) {
    throw new Error(
      `The tests build release ${commit} from git history, and this checkout lacks it. In a shallow clone, run: git fetch --unshallow`,
    )
  }
  const archive = join(folder, 'release.tar')
  await capture(['git', 'archive', `--output=${archive}`, commit], { cwd: ROOT })
  await capture(['tar', '-xf', archive], { cwd: folder })
  await rm(archive)
  await capture(['make', 'bundle'], { cwd: folder, env: MAKE_ENV })
}

/** Builds a release once, by its own Makefile and lock files. */
async function releaseAt(commit: string): Promise<Release> {
  const folder = await cached(`release-${commit}`, [commit], (draft) => buildInto(draft, commit))
  return { commit, folder, build: [join(folder, 'tools/node/node_modules/.bin/node'), join(folder, 'dist/weir.js')] }
}

export const RELEASES = await Promise.all(COMMITS.map(releaseAt))
