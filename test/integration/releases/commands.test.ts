import { globSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { parseAllDocuments } from 'yaml'
import { parseJob } from '../../../api/job.ts'
import { capture, ROOT, type Command } from '../../support/commands.ts'
import { MAKE_ENV, operatorOf, RELEASES } from '../support/releases.ts'
import { CURRENT_BUILD } from '../support/weir.ts'
import { fieldsOf } from './json-schema.ts'
import { expectKept } from './kept.ts'

const firstGroups = (text: string, pattern: RegExp) => [...text.matchAll(pattern)].map(([, group]) => group)

/** Each command, flag and choice of a flag that a program's help lists, and the same for its commands. */
async function usageOf(program: Command, words: string[] = []): Promise<string[]> {
  const [options, commands = ''] = (await capture([...program, ...words, '--help']))
    .split('\nExamples:')[0]
    .split('\nCommands:')
  const flags = options.split(/^ {2}(?=-)/m).slice(1)
  const own = flags.flatMap((entry) => {
    const [, names, value] = /^(-[\w-]+(?:, -[\w-]+)?)( <)?/.exec(entry)!
    const choices = firstGroups(/choices:([^]*?)(default|\))/.exec(entry)?.[1] ?? '', /"(.+?)"/g)
    return names
      .split(', ')
      .flatMap((name) => [value ? `${name} VALUE` : name, ...choices.map((to) => `${name} ${to}`)])
  })
  const usage = own.map((flag) => [...words, flag].join(' '))
  for (const name of firstGroups(commands, /^ {2}([a-z][\w-]*)/gm))
    if (name !== 'help') usage.push(...(await usageOf(program, [...words, name])))
  return usage
}

const make = (cwd: string, ...args: string[]) => capture(['make', ...args], { cwd, env: MAKE_ENV })
const targetsIn = async (folder: string) => firstGroups(await make(folder, 'help'), /^ {2}([a-z][\w-]*) /gm)

const specFieldsIn = (folder: string) =>
  fieldsOf(JSON.parse(readFileSync(join(folder, 'dist/streamingjob.schema.json'), 'utf8')))

describe.concurrent.for(RELEASES)('of release $commit', ({ folder, build }) => {
  test('weir has every command and flag', async () => {
    const released = await usageOf(build)
    expect(released).toEqual(expect.arrayContaining(['run --port VALUE', 'status -o json']))
    expectKept(released, await usageOf(CURRENT_BUILD))
  })

  test('the operator has every flag', async () => {
    expectKept(await usageOf(operatorOf(build)), await usageOf(operatorOf(CURRENT_BUILD)))
  })

  test('every make target is listed, and has something to run', async () => {
    const released = await targetsIn(folder)
    expectKept(released, await targetsIn(ROOT))
    for (const target of released) expect(await make(ROOT, '--dry-run', target), target).not.toMatch(/^(make: .*\n)?$/)
  })

  test('a job has every field, choice and default', () => {
    expectKept(specFieldsIn(folder), specFieldsIn(ROOT))
  })

  // examples.test.ts runs their code.
  test('every example is a valid job as it stands', () => {
    const files = globSync('examples/**/*.yaml', { cwd: folder })
    const isValid = (file: string) =>
      parseJob(parseAllDocuments(readFileSync(join(folder, file), 'utf8'))[0].toJS()).valid
    expectKept(files, files.filter(isValid))
  })
})
