import { spawn, type ChildProcess } from 'node:child_process'
import { once } from 'node:events'
import { mkdir, mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { whenThisProcessEnds, type Command } from './commands.ts'
import { pollUntil } from './progress.ts'

export interface Launch {
  command: Command
  env?: NodeJS.ProcessEnv
  /** Whether the server takes requests. It is given what the server has printed. */
  ready(output: string): boolean | Promise<boolean>
}

/** A server that runs in a folder of its own, keeps its data in `data` there, and ends with this process. */
export class ServerProcess {
  readonly folder: string
  readonly #launch: Launch
  readonly #keepFolder: () => void
  #child: ChildProcess | undefined

  static async create(name: string, launch: Launch) {
    return new ServerProcess(await mkdtemp(join(tmpdir(), `weir-${name}-`)), launch)
  }

  constructor(folder: string, launch: Launch) {
    this.folder = folder
    this.#launch = launch
    // The pause lets the server die first, so that it writes nothing after the removal.
    this.#keepFolder = whenThisProcessEnds(['sh', '-c', 'sleep 1; rm -rf "$0"', folder])
  }

  async start() {
    await mkdir(join(this.folder, 'data'), { recursive: true })
    const [program, ...args] = this.#launch.command
    const child = (this.#child = spawn(program, args, { cwd: this.folder, env: this.#launch.env }))
    let output = ''
    for (const stream of [child.stdout, child.stderr])
      stream.on('data', (chunk) => (output = (output + chunk).slice(-100_000)))
    await once(child, 'spawn')
    child.once('exit', whenThisProcessEnds(['kill', '-KILL', String(child.pid)]))
    await pollUntil(`${program} to start`, () => {
      if (child.exitCode !== null) throw new Error(`${program} ended while starting:\n${output.slice(-3000)}`)
      return this.#launch.ready(output)
    })
  }

  async kill() {
    if (this.#child?.kill('SIGKILL')) await once(this.#child, 'exit')
  }

  /** Kills the server and starts it again on the same port, with its data or without. */
  async restart({ empty = false } = {}) {
    await this.kill()
    if (empty) await rm(join(this.folder, 'data'), { recursive: true })
    await this.start()
  }

  async stop() {
    await this.kill()
    await rm(this.folder, { recursive: true })
    this.#keepFolder()
  }
}
