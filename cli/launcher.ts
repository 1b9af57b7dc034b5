#!/usr/bin/env node
// An old Node cannot even parse the rest, so this file uses nothing new and loads the rest only after the check.
import manifest from '../package.json' with { type: 'json' }

const needed = manifest.engines.node.replace('>=', '')

if (process.versions.node.localeCompare(needed, 'en', { numeric: true }) < 0) {
  console.error(`Weir needs Node.js ${needed} or later, and this is ${process.versions.node}.`)
  process.exit(1)
}
void import('./main.ts')
