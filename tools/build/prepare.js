// npm runs this before it packs Weir or installs it from git. It is plain JavaScript, since npm's Node may be old.
import { execFileSync } from 'node:child_process'
import { existsSync, readFileSync } from 'node:fs'
import process from 'node:process'

const isNewEnough = () => {
  const needed = JSON.parse(readFileSync('package.json', 'utf8')).engines.node.replace('>=', '')
  return process.versions.node.localeCompare(needed, 'en', { numeric: true }) >= 0
}

// The settings of the npm that runs this would misdirect the one that make runs.
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^npm_config_(global|location|(local_)?prefix|dry_run|omit)$/i.test(name),
  ),
)
// Standard output belongs to npm, which may be writing JSON.
const run = (program, ...args) => execFileSync(program, args, { env, stdio: ['ignore', 2, 2] })

// An installed copy has no source, and npm runs this there too when a project links to it.
if (existsSync('Makefile')) {
  if (isNewEnough() && existsSync('node_modules/esbuild')) {
    run(process.execPath, 'tools/build/main.ts')
    run(process.execPath, 'tools/build/types.ts')
  } else run('make', 'build')
}
