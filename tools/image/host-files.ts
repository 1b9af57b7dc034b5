import { readFile } from 'node:fs/promises'
import { capture } from '../../test/support/commands.ts'
import type { Files } from './archive.ts'

/** Reads programs or libraries of this machine, given by their path in the image, with the libraries they link to. */
export async function withLibraries(programs: Record<string, string>): Promise<Files> {
  const sources = new Map(Object.entries(programs))
  for (const program of Object.values(programs)) {
    for (const library of await linkedLibraries(program)) sources.set(library, library)
  }
  const files: Files = {}
  for (const [path, source] of sources) files[path] = { contents: await readFile(source), mode: 0o755 }
  return files
}

export async function linkedLibraries(program: string): Promise<string[]> {
  return (await capture(['ldd', program])).match(/\/\S+(?= \(0x)/g) ?? []
}
