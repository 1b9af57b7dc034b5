import { globSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { ROOT } from '../../test/support/commands.ts'

export interface Sample {
  /** The page and the line. */
  where: string
  text: string
}

const FENCE = /^( *)```(\w*)\n([^]*?)^ *```$/gm

export const read = (path: string): string => readFileSync(join(ROOT, path), 'utf8')

export const PAGES: string[] = globSync(['README.md', 'docs/*.md'], { cwd: ROOT })

/** The fenced blocks of all pages that are in one of these languages. */
export function samplesIn(...languages: string[]): Sample[] {
  return PAGES.flatMap((page) => {
    const text = read(page)
    return [...text.matchAll(FENCE)]
      .filter(([, , language = '']) => languages.includes(language))
      .map(({ 3: block = '', index }) => ({ where: `${page}:${text.slice(0, index).split('\n').length}`, text: block }))
  })
}

/** The targets of a page's links that stay in the repository. */
export function linksOf(page: string): string[] {
  const prose = read(page)
    .replace(FENCE, '')
    .replace(/`[^`\n]*`/g, '')
  return [...prose.matchAll(/\]\((?!https?:)([^)\s]+)\)/g)].map(([, target = '']) => target)
}

/** The anchors that GitHub gives to a page's headings. */
export function anchorsOf(page: string): string[] {
  const headings =
    read(page)
      .replace(FENCE, '')
      .match(/(?<=^#+ ).*/gm) ?? []
  return headings.map((heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  )
}
