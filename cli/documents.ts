import { isMap, isNode, isScalar, isSeq, LineCounter, parseAllDocuments, type Document } from 'yaml'
import { InvalidInput } from './errors.ts'
import { readTextFile } from './text-file.ts'

export type Path = (string | number)[]

/** Where a field or an item of a list is written. */
export interface Place {
  path: Path
  line: number
  /** Its value, if that is a scalar. */
  value?: unknown
  /** Whether its value is a block after `|`, whose lines are the file's next lines. */
  literal: boolean
}

/** One document of a YAML file, which knows the lines of its fields. */
export class SourceDocument {
  readonly file: string
  readonly value: unknown
  readonly #contents: unknown
  readonly #lines: LineCounter

  constructor(file: string, document: Document, lines: LineCounter) {
    this.file = file
    this.#contents = document.contents
    this.#lines = lines
    try {
      this.value = document.toJS()
    } catch (cause) {
      throw new InvalidInput({ file, line: this.line, message: `not valid YAML: ${(cause as Error).message}` })
    }
  }

  get kind(): unknown {
    return (this.value as { kind?: unknown } | null)?.kind
  }

  get line(): number {
    return this.#lineOf(this.#contents)
  }

  /** Every place, each before those inside it. */
  places(): Place[] {
    return this.#placesIn(this.#contents, [])
  }

  placeOf(...path: Path): Place | undefined {
    return this.places().find((place) => JSON.stringify(place.path) === JSON.stringify(path))
  }

  #placesIn(node: unknown, parent: Path): Place[] {
    const entry = (step: string | number, start: unknown, inner: unknown): Place[] => {
      const path = [...parent, step]
      const scalar = isScalar(inner) ? inner : undefined
      const place = { path, line: this.#lineOf(start), value: scalar?.value, literal: scalar?.type === 'BLOCK_LITERAL' }
      return [place, ...this.#placesIn(inner, path)]
    }
    if (isMap(node)) return node.items.flatMap(({ key, value }) => entry(String(key), key, value))
    return isSeq(node) ? node.items.flatMap((item, index) => entry(index, item, item)) : []
  }

  #lineOf(node: unknown): number {
    return this.#lines.linePos((isNode(node) && node.range?.[0]) || 0).line
  }
}

export function readDocuments(file: string): SourceDocument[] {
  const lineCounter = new LineCounter()
  // Without prettyErrors, which would quote the line: it can hold a password.
  const documents = parseAllDocuments(readTextFile(file), { lineCounter, prettyErrors: false, merge: true })
  const [error] = documents.flatMap(({ errors }) => errors)
  if (error) {
    throw new InvalidInput({
      file,
      line: lineCounter.linePos(error.pos[0]).line,
      message: `not valid YAML: ${error.message}`,
    })
  }
  return documents.map((document) => new SourceDocument(file, document, lineCounter))
}
