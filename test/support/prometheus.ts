import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { onPath, succeeds, whenThisProcessEnds } from './commands.ts'
import { canInstallPackages, unpackedPackages } from './debian.ts'
import { freePort } from './free-ports.ts'
import { pollUntil } from './progress.ts'

export async function prometheusProgram(name: 'prometheus' | 'promtool'): Promise<string> {
  if (onPath(name)) return name
  if (!canInstallPackages()) throw new Error(`Install ${name}. On Debian or Ubuntu: sudo apt-get install prometheus`)
  // Later releases have promtool in a package of its own.
  const apart = await succeeds(['sh', '-c', 'apt-cache depends prometheus | grep -q "Depends: promtool"'])
  return join(
    await unpackedPackages('prometheus', apart ? ['prometheus', 'promtool'] : ['prometheus']),
    'usr/bin',
    name,
  )
}

export interface Series {
  metric: Record<string, string>
  value: [time: number, value: string]
}

export interface Prometheus extends AsyncDisposable {
  /** Evaluates at a time, in seconds since the epoch, or else now. */
  query(expr: string, time?: number): Promise<Series[]>
}

/**
 * Starts a Prometheus on loopback that scrapes these targets every two seconds. Each is a `static_configs` entry, and
 * `settings` are further ones for the scrape.
 */
export async function startPrometheus(targets: object[], settings: object = {}): Promise<Prometheus> {
  const folder = await mkdtemp(join(tmpdir(), 'weir-prometheus-'))
  const scrape = { job_name: 'weir', scrape_interval: '2s', static_configs: targets, ...settings }
  await writeFile(join(folder, 'config.json'), JSON.stringify({ scrape_configs: [scrape] }))
  const address = `127.0.0.1:${await freePort()}`
  const flags = [
    '--config.file=config.json',
    '--storage.tsdb.path=data',
    `--web.listen-address=${address}`,
    '--log.level=error',
  ]
  const child = spawn(await prometheusProgram('prometheus'), flags, {
    cwd: folder,
    stdio: ['ignore', 'ignore', 'inherit'],
  })
  const callOff = whenThisProcessEnds(['kill', '-KILL', String(child.pid)])
  const exited = once(child, 'exit').then(callOff)
  await pollUntil('Prometheus', () =>
    fetch(`http://${address}/-/ready`).then(
      ({ ok }) => ok,
      () => false,
    ),
  )
  return {
    async query(query, time) {
      const response = await fetch(`http://${address}/api/v1/query`, {
        method: 'POST',
        body: new URLSearchParams({ query, ...(time !== undefined && { time: String(time) }) }),
      })
      if (!response.ok) throw new Error(`${query}: ${await response.text()}`)
      return ((await response.json()) as { data: { result: Series[] } }).data.result
    },
    async [Symbol.asyncDispose]() {
      child.kill('SIGKILL')
      await exited
      await rm(folder, { recursive: true })
    },
  }
}
