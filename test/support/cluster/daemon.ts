import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { open, readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { capture, type Command } from '../commands.ts'
import { pollUntil } from '../progress.ts'

/** A process that outlives the command that starts it, and is found again through a file in a folder. */
export class Daemon {
  readonly #folder: string
  readonly #name: string

  constructor(folder: string, name: string) {
    this.#folder = folder
    this.#name = name
  }

  #file(extension: string): string {
    return join(this.#folder, `${this.#name}.${extension}`)
  }

  /** The folder becomes the last argument. That tells the process from a stranger that later gets its id. */
  async start([program, ...args]: Command, env?: NodeJS.ProcessEnv): Promise<void> {
    await using log = await open(this.#file('log'), 'w')
    const child = spawn(program, [...args, this.#folder], {
      cwd: '/',
      env,
      detached: true,
      stdio: ['ignore', log.fd, log.fd],
    })
    await once(child, 'spawn')
    child.unref()
    await writeFile(this.#file('pid'), String(child.pid))
  }

  /** The id of the process, while it runs. */
  async pid(): Promise<number | undefined> {
    const pid = await readFile(this.#file('pid'), 'utf8').catch(() => undefined)
    if (pid === undefined) return undefined
    const commandLine = await capture(['ps', '-ww', '-o', 'args=', '-p', pid]).catch(() => '')
    return commandLine.trimEnd().endsWith(this.#folder) ? Number(pid) : undefined
  }

  /** Waits for something that the daemon brings about, and fails with its log if it ends first. */
  async until(what: string, check: () => boolean | Promise<boolean>): Promise<void> {
    await pollUntil(
      `${what}; the logs are in ${this.#folder}`,
      async () => {
        if (await this.pid()) return check()
        throw new Error(`The cluster's ${this.#name} ended:\n${await readFile(this.#file('log'), 'utf8')}`)
      },
      300,
    )
  }

  async stop(signal: NodeJS.Signals): Promise<void> {
    const pid = await this.pid()
    if (pid === undefined) return
    process.kill(pid, signal)
    await pollUntil(`the ${this.#name} to end`, async () => (await this.pid()) === undefined)
  }
}
