import { spawn } from 'node:child_process'
import { once } from 'node:events'
import type { Command } from './commands.ts'

const quote = (word: string): string => `'${word.replaceAll("'", "'\\''")}'`

export interface Terminal {
  /** All that the command has written, with its escape sequences. */
  output: () => string
  type: (keys: string) => void
  exited: Promise<number | null>
  [Symbol.dispose]: () => void
}

/** Runs a command on a pseudo-terminal, which `script` provides. */
export function inTerminal(command: Command, cwd?: string): Terminal {
  const line = `stty cols 120; exec ${command.map(quote).join(' ')}`
  const args = process.platform === 'darwin' ? ['-q', '/dev/null', 'sh', '-c', line] : ['-qec', line, '/dev/null']
  // Nothing else is passed on: CI and NO_COLOR turn colours off.
  const child = spawn('script', args, { cwd, env: { PATH: process.env.PATH, TERM: 'xterm-256color' } })
  let output = ''
  child.stdout.setEncoding('utf8').on('data', (text: string) => (output += text))
  return {
    output: () => output,
    type: (keys) => void child.stdin.write(keys),
    exited: once(child, 'close').then(() => child.exitCode),
    [Symbol.dispose]: () => void child.kill(),
  }
}

/** The lines that stay on the screen, with their colours. */
export const screenOf = (output: string): string[] =>
  output.split('\r\n').map((line) => line.split('\r\u001b[K').at(-1) ?? '')
