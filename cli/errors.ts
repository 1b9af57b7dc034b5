export const EXIT = { done: 0, failed: 1, invalid: 2 } as const

/** Ends a command with a message, and no stack. */
export class CommandError extends Error {
  readonly exitCode: number = EXIT.failed
}

/** By its shape, since a command that is bundled apart has its own copy of the class. */
export const isCommandError = (error: unknown): error is CommandError => error instanceof Error && 'exitCode' in error

/** A mistake in a file that the user gave. */
export interface Mistake {
  file: string
  line?: number
  message: string
}

export const describeMistake = ({ file, line, message }: Mistake): string =>
  plain(`${file}${line === undefined ? '' : `:${line}`}: ${message}`)

/** Text from a file or a cluster, on one line and with no power over the terminal. */
export const plain = (text: string): string => text.replace(/\p{Cc}+/gu, ' ')

export class InvalidInput extends CommandError {
  override readonly exitCode: number = EXIT.invalid
  readonly mistakes: Mistake[]

  constructor(...mistakes: Mistake[]) {
    super(mistakes.map(describeMistake).join('\n'))
    this.mistakes = mistakes
  }
}
