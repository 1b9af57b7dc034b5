import { spawn, type ChildProcess } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { stringify } from 'yaml'
import type { ExecutorStatus } from '../../../api/executor.ts'
import { ROOT } from '../../support/commands.ts'
import { committedBy } from '../../support/executor-status.ts'
import { freePort } from '../../support/free-ports.ts'
import { pollUntil } from '../../support/progress.ts'

export const WEIR = process.env.WEIR_BIN ?? join(ROOT, 'dist/weir.js')

/** Saves each of the hundreds of processes that the tests start from compiling the same code again. */
export const COMPILE_CACHE = { NODE_COMPILE_CACHE: join(ROOT, 'node_modules/.cache/compiled') }

export const uniqueName = (prefix: string) => `${prefix}-${randomBytes(4).toString('hex')}`

/** Inline code for a chain of calls on `stream`. `setup` comes before it, on line 2. */
export const inline = (chain: string, setup = '') => ({
  inline: `import { defineJob } from 'weir'\n${setup}\nexport default defineJob((stream, job) => ${chain})\n`,
})

export const manifestOf = (name: string, spec: object) => ({
  apiVersion: 'weir.dev/v1',
  kind: 'StreamingJob',
  metadata: { name },
  spec,
})

/** A Node and a weir.js for it to run. */
export type Build = readonly [node: string, weir: string]

export const CURRENT_BUILD: Build = [process.execPath, WEIR]

export interface Launch {
  build?: Build
  /** Secrets and ConfigMaps. */
  documents?: object[]
  args?: string[]
  env?: Record<string, string>
}

/** One `weir run` process, seen as a user sees it. */
export class Weir {
  stdout = ''
  stderr = ''
  /** The exit code, or the name of the signal that ended it. */
  readonly exited: Promise<number | string>
  readonly process: ChildProcess
  readonly #port: number

  static async start(manifest: object, launch: Launch = {}) {
    return new Weir(manifest, launch, await freePort())
  }

  constructor(
    manifest: object,
    { build: [node, weir] = CURRENT_BUILD, documents = [], args = [], env }: Launch,
    port: number,
  ) {
    const folder = mkdtempSync(join(tmpdir(), 'weir-job-'))
    const file = join(folder, 'job.yaml')
    writeFileSync(file, [manifest, ...documents].map((document) => stringify(document)).join('---\n'))
    this.#port = port
    this.process = spawn(node, [weir, 'run', file, '--port', String(port), ...args], {
      env: { ...process.env, ...COMPILE_CACHE, ...env },
    })
    this.process.stdout!.setEncoding('utf8').on('data', (text) => (this.stdout += text))
    this.process.stderr!.setEncoding('utf8').on('data', (text) => (this.stderr += text))
    this.exited = once(this.process, 'close').then(([code, signal]) => {
      rmSync(folder, { recursive: true })
      return code ?? signal
    })
  }

  get running() {
    return this.process.exitCode === null && this.process.signalCode === null
  }

  get(path: string) {
    return fetch(`http://127.0.0.1:${this.#port}${path}`, { signal: AbortSignal.timeout(10_000) })
  }

  async status() {
    return (await (await this.get('/status')).json()) as ExecutorStatus
  }

  /** Waits for a status that passes the check, and gives it. */
  async until(what: string, check: (status: ExecutorStatus) => unknown, seconds = 60) {
    let status: ExecutorStatus | undefined
    try {
      await pollUntil(
        what,
        async () => {
          if (!this.running) throw new Error(`The executor ended with ${await this.exited} before ${what}.`)
          status = await this.status().catch(() => undefined)
          return !!status && !!(await check(status))
        },
        seconds,
      )
    } catch (cause) {
      throw new Error(`${cause}\nStatus: ${JSON.stringify(status)}\n${this.stderr.slice(-4000)}`, { cause })
    }
    return status!
  }

  async metric(name: string) {
    const text = await (await this.get('/metrics')).text()
    return Number(new RegExp(`^${name}(?:\\{.*\\})? (.*)$`, 'm').exec(text)?.[1])
  }

  stop(signal: NodeJS.Signals = 'SIGTERM') {
    this.process.kill(signal)
    return this.exited
  }
}

export const reaches = (weir: Weir, total: number) =>
  weir.until(`offset ${total}`, (status) => committedBy(status) === total)

export const owns = (weir: Weir, numbers: number[]) =>
  weir.until(
    `it owns ${numbers}`,
    ({ partitions }) => String(partitions.map(({ partition }) => partition).sort()) === String(numbers),
  )

/** Waits until the executors own equally many partitions, and gives the numbers of each one's. */
export async function evenShares(executors: Weir[], partitions: number) {
  let shares: number[][] = []
  await pollUntil('even shares', async () => {
    const statuses = await Promise.all(executors.map((weir) => weir.until('its status', () => true)))
    shares = statuses.map((status) => status.partitions.map(({ partition }) => partition))
    return shares.every(({ length }) => length === partitions / executors.length)
  })
  return shares
}
