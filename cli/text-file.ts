import { readFileSync } from 'node:fs'
import { InvalidInput } from './errors.ts'

const STANDARD_INPUT = 0
const READ_ERRORS: Record<string, string> = { ENOENT: 'no such file', EISDIR: 'this is a folder, not a file' }

function encodingOf([first, second]: Buffer): string {
  if (first === 0xff && second === 0xfe) return 'utf-16le'
  if (first === 0xfe && second === 0xff) return 'utf-16be'
  // With no byte-order mark, YAML tells UTF-16 by the zero byte of its first character.
  if (first === 0) return 'utf-16be'
  return second === 0 ? 'utf-16le' : 'utf-8'
}

/** The text of a file in UTF-8 or UTF-16, without its byte-order mark and with every line ending as LF. */
export function readTextFile(path: string): string {
  let bytes: Buffer
  try {
    bytes = readFileSync(path === '-' ? STANDARD_INPUT : path)
  } catch (error) {
    const { code = '', message } = error as NodeJS.ErrnoException
    throw new InvalidInput({ file: path, message: READ_ERRORS[code] ?? message })
  }
  const encoding = encodingOf(bytes)
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes).replace(/\r\n?/g, '\n')
  } catch {
    const line = new TextDecoder(encoding).decode(bytes).split('\uFFFD')[0]?.split('\n').length ?? 1
    throw new InvalidInput({
      file: path,
      line,
      message: `this is not ${encoding.toUpperCase()}. Save the file as UTF-8.`,
    })
  }
}
