#!/usr/bin/env node
import { Command, CommanderError, InvalidArgumentError } from 'commander'
import manifest from '../package.json' with { type: 'json' }
import type { RunFlags } from './run.ts'

const USAGE_ERROR = 2

function parsePort(text: string): number {
  const port = Number(text)
  if (!Number.isInteger(port) || port < 1 || port > 65_535)
    throw new InvalidArgumentError('It must be from 1 to 65535.')
  return port
}

const program = new Command('weir')
  .description('Kafka streaming jobs, on Kubernetes or on this machine.')
  .version(manifest.version)
  .exitOverride()

program
  .command('run')
  .description('Run one executor of a job on this machine. Logs go to standard error; Ctrl-C drains it.')
  .argument('<file>', 'a StreamingJob manifest; the Secrets and ConfigMaps that it names are further documents in it')
  .option('--code <file>', "a module to run instead of the manifest's code")
  .option('--port <port>', 'serve /healthz, /readyz, /status and /metrics', parsePort)
  .addHelpText('after', '\nExit codes: 0 finished or drained, 1 failed or stopped early, 2 invalid job or code.')
  .action(async (file: string, flags: RunFlags) => {
    const { run } = await import('./run.ts')
    process.exit(await run(file, flags))
  })

try {
  await program.parseAsync()
} catch (error) {
  if (!(error instanceof CommanderError)) throw error
  process.exit(error.exitCode === 0 ? 0 : USAGE_ERROR)
}
