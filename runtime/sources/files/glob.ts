import { join, relative, resolve } from 'node:path'
import picomatch from 'picomatch'
import { parseLocation } from '../../../api/file-location.ts'
import type { FileEntry, FileSystem } from '../../files/file-system.ts'

const WILDCARD = /(?<!\\)[*?[{]/
/** Plain in a shell's glob and usual in names, but special to picomatch. */
const PLAIN = /(?<!\\)[()|+"]/g
const ANY_FOLDERS = '**'

export interface FoundFile extends FileEntry {
  path: string
  /** Its path below the last folder that the glob names outright. */
  name: string
}

type Part = typeof ANY_FOLDERS | ((name: string) => boolean)

const unescaped = (text: string): string => text.replace(/\\(.)/g, '$1')
const isHidden = ({ name }: FileEntry): boolean => name.startsWith('_') || name.startsWith('.')

/** macOS stores accents apart from their letters, so names are compared in one form. */
function partOf(text: string): Part {
  if (text === ANY_FOLDERS) return text
  const matches = picomatch(text.normalize().replace(PLAIN, '\\$&'), { noextglob: true, nonegate: true, posix: true })
  return (name) => name === text || matches(name.normalize())
}

/** The files that a pattern names. It is matched folder by folder, so that no other folder is listed. */
export class Glob {
  readonly #files: FileSystem
  readonly #base: string
  readonly #parts: Part[]

  /** The name of `directory`, where a relative pattern starts, is never taken for a pattern. */
  constructor(files: FileSystem, location: string, directory: string) {
    const texts = parseLocation(location).path.split('/')
    const firstWild = texts.findIndex((text) => WILDCARD.test(text))
    const rest = firstWild < 0 ? [] : texts.splice(firstWild).filter((text) => text !== '' && text !== '.')
    if (rest.at(-1) === ANY_FOLDERS) rest.push('*')
    this.#files = files
    this.#base = resolve(directory, unescaped(texts.map((text) => `${text}/`).join('')))
    this.#parts = rest.map(partOf)
  }

  /** In the order of their paths. A pattern that just names a folder stands for the files in it. */
  async find(): Promise<FoundFile[]> {
    const base = await this.#files.stat(this.#base)
    if (base?.kind !== 'folder') return base && this.#parts.length === 0 ? [{ ...base, path: this.#base }] : []
    const found = new Map<string, FoundFile>()
    await this.#search(this.#base, this.#parts.length > 0 ? this.#parts : [() => true], [base.id], found)
    return [...found.values()].sort((a, b) => (a.path < b.path ? -1 : 1))
  }

  /** `above` has the ids of the folders on the way here, which a symbolic link could lead back to. */
  async #search(folder: string, parts: Part[], above: string[], found: Map<string, FoundFile>): Promise<void> {
    const deep = parts[0] === ANY_FOLDERS
    const [matches, ...rest] = parts.slice(parts.findIndex((part) => part !== ANY_FOLDERS))
    for (const entry of await this.#files.list(folder)) {
      if (isHidden(entry)) continue
      const path = join(folder, entry.name)
      const matched = typeof matches === 'function' && matches(entry.name)
      if (entry.kind !== 'folder') {
        if (matched && rest.length === 0) found.set(path, { ...entry, path, name: relative(this.#base, path) })
      } else if (entry.id === '' || !above.includes(entry.id)) {
        if (deep) await this.#search(path, parts, [...above, entry.id], found)
        if (matched && rest.length > 0) await this.#search(path, rest, [...above, entry.id], found)
      }
    }
  }
}
