import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { capture, ROOT } from '../../test/support/commands.ts'
import { bundleEntries } from './bundle.ts'

/** Bundles a program, runs the bundle, and returns its text and what it printed. */
async function bundleAndRun(source) {
  // Below node_modules, packages resolve and no linter looks.
  mkdirSync(join(ROOT, 'node_modules/.cache'), { recursive: true })
  const folder = mkdtempSync(join(ROOT, 'node_modules/.cache/bundle-'))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  writeFileSync(join(folder, 'source.js'), source)
  const text = (await bundleEntries({ program: join(folder, 'source.js') })).get('program.js')
  writeFileSync(join(folder, 'program.mjs'), text)
  return { text, output: await capture([process.execPath, join(folder, 'program.mjs')]) }
}

test("the Kafka library's low-level parts work in a bundle without its clients and validators", async () => {
  const { text, output } = await bundleAndRun(`
    import { compressionsAlgorithms, Connection, fetchV17, saslScramSha } from '@platformatic/kafka'
    const { compressSync, decompressSync } = compressionsAlgorithms.lz4
    console.log(String(decompressSync(compressSync(Buffer.from('whole')))))
    console.log(typeof new Connection('id').send, typeof fetchV17.createRequest, typeof saslScramSha.authenticate)
  `)
  expect(output).toBe('whole\nfunction function function\n')
  expect(
    text.match(/node_modules\/(ajv|avsc|protobufjs)|kafka\/dist\/(clients\/(admin|consumer|producer)|registries)/g),
  ).toBeNull()
})

test("a bundle that does use one of the library's clients keeps its validation", async () => {
  const { output } = await bundleAndRun(`
    import { Admin } from '@platformatic/kafka'
    try { new Admin({ clientId: 'id', bootstrapBrokers: 5, strict: true }) } catch (error) { console.log(error.message) }
  `)
  expect(output).toContain('bootstrapBrokers')
})
