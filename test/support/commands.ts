import { spawn, type SpawnOptions } from 'node:child_process'
import { once } from 'node:events'
import { existsSync } from 'node:fs'
import { delimiter, join, resolve } from 'node:path'

/** The top folder of the clone. */
export const ROOT: string = resolve(import.meta.dirname, '../..')

/** A program and its arguments. No shell reads them. */
export type Command = readonly [string, ...string[]]

export interface CommandOptions extends Pick<SpawnOptions, 'cwd' | 'env' | 'timeout'> {
  input?: string | Uint8Array
}

/** Runs a command and returns what it printed. If it fails, the error holds its output. */
export async function capture([program, ...args]: Command, options: CommandOptions = {}): Promise<string> {
  const child = spawn(program, args, options)
  let stdout = ''
  let stderr = ''
  child.stdout.setEncoding('utf8').on('data', (text: string) => (stdout += text))
  child.stderr.setEncoding('utf8').on('data', (text: string) => (stderr += text))
  // A command that stops reading early explains itself through its exit status.
  child.stdin.on('error', () => undefined).end(options.input)
  await once(child, 'close')
  if (child.exitCode === 0) return stdout
  throw new Error(
    `${[program, ...args].join(' ')} ended with ${child.exitCode ?? child.signalCode}\n${stderr}${stdout}`,
  )
}

export const succeeds = (command: Command, options?: CommandOptions): Promise<boolean> =>
  capture(command, options).then(
    () => true,
    () => false,
  )

/** Runs a command on this terminal and returns its exit status. */
export async function interact([program, ...args]: Command, options: SpawnOptions = {}): Promise<number> {
  const child = spawn(program, args, { stdio: 'inherit', ...options })
  await once(child, 'close')
  return child.exitCode ?? 1
}

export const onPath = (program: string): boolean =>
  (process.env.PATH ?? '').split(delimiter).some((folder) => existsSync(join(folder, program)))

/**
 * Has a command run when this process ends, even by SIGKILL, which no handler of ours would see: a shell waits for
 * its input to close. Returns a function that calls it off.
 */
export function whenThisProcessEnds(command: Command): () => void {
  const watcher = spawn('sh', ['-c', 'read -r _; exec "$@"', 'sh', ...command], {
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  })
  watcher.unref()
  return () => void watcher.kill('SIGKILL')
}

/** Runs a script's body, and reports its failure as a message rather than a stack. */
export async function script(body: () => Promise<unknown>): Promise<void> {
  try {
    await body()
  } catch (error) {
    console.error(error instanceof Error ? error.message : error)
    process.exitCode = 1
  }
}
