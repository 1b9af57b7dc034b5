import { mkdirSync, mkdtempSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join, relative } from 'node:path'
import { range } from './client.ts'
import { test as base } from './scene.ts'

/** A folder that ends with the test. */
export class Folder {
  readonly path = mkdtempSync(join(tmpdir(), 'weir-folder-'))

  at(name: string) {
    return join(this.path, name)
  }

  /** Each file appears whole, as a new file. */
  put(files: Record<string, string | Buffer>) {
    for (const [name, content] of Object.entries(files)) {
      mkdirSync(dirname(this.at(name)), { recursive: true })
      writeFileSync(this.at('.new'), content)
      renameSync(this.at('.new'), this.at(name))
    }
  }

  /** The paths of all files, in order. What begins with a dot is left out, as readers leave it out. */
  files(below = this.path): string[] {
    const entries = readdirSync(below, { withFileTypes: true }).filter(({ name }) => !name.startsWith('.'))
    return entries
      .flatMap((entry) => {
        const path = join(below, entry.name)
        return entry.isDirectory() ? this.files(path) : relative(this.path, path)
      })
      .sort()
  }

  text(name: string) {
    return readFileSync(this.at(name), 'utf8')
  }
}

export const test = base.extend<{ folder: Folder }>({
  // eslint-disable-next-line no-empty-pattern -- vitest reads a fixture's needs from this pattern
  folder: async ({}, use) => {
    const folder = new Folder()
    await use(folder)
    rmSync(folder.path, { recursive: true, force: true, maxRetries: 5 })
  },
})

/** The changes that make a scene's job read files, or write them. */
export const fromFiles = (path: string, encoding?: string) => ({
  source: { topics: undefined, files: { path, encoding } },
})
export const toFiles = (files: object) => ({ sink: { kafka: undefined, files } })

export const numberLines = (count: number, from = 0) => `${range(count, from).join('\n')}\n`
export const numbersIn = (text: string) =>
  text
    .split('\n')
    .slice(0, -1)
    .map(Number)
    .sort((a, b) => a - b)
