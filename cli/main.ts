import { basename } from 'node:path'
import { Command, CommanderError, InvalidArgumentError, Option } from 'commander'
import manifest from '../package.json' with { type: 'json' }
import { EXIT, isCommandError } from './errors.ts'
import type { InitFlags } from './init.ts'
import type { OffsetsFlags } from './offsets.ts'
import type { RunFlags } from './run.ts'
import type { StatusFlags } from './status.ts'
import type { ValidateFlags } from './validate.ts'

const NAME = basename(process.argv[1] ?? '') === 'kubectl-weir' ? 'kubectl weir' : 'weir'

function parsePort(text: string): number {
  const port = Number(text)
  if (!Number.isInteger(port) || port < 1 || port > 65_535)
    throw new InvalidArgumentError('It must be from 1 to 65535.')
  return port
}

const examples = (...lines: string[]): string => `\nExamples:\n${lines.map((line) => `  ${NAME} ${line}`).join('\n')}`

const output = (): Option => new Option('-o, --output <format>', 'the format').choices(['text', 'json']).default('text')

const withClusterOptions = (command: Command): Command =>
  command
    .option('-n, --namespace <name>', "the job's namespace")
    .option('--context <name>', 'the kubeconfig context')
    .option('--kubeconfig <file>', 'instead of $KUBECONFIG or ~/.kube/config')
    .addOption(output())

/** Exits when the output has left, since a job's code or a connection may keep the process alive. */
function exit(code: number): void {
  process.stdout.write('', () => process.exit(code))
}

// Each command is loaded only when it is called, so that none starts slower for the others.
const program = new Command(NAME)
  .description('Kafka streaming jobs, on Kubernetes or on this machine.')
  .version(manifest.version)
  .addHelpText('after', examples('init order-totals', 'run job.yaml', 'status order-totals -n shop'))
  .exitOverride()

program
  .command('init')
  .summary('write a small project: a job, its test and editor types')
  .description('Write a small project: a job, its test and editor types. No file is overwritten.')
  .argument('[folder]', 'where to; the job is named after it', '.')
  .option('--brokers <addresses>', 'bootstrap addresses, with commas between them', 'localhost:9092')
  .option('--package <source>', 'the git URL or tarball that the project takes Weir from; by default this copy')
  .addHelpText('after', examples('init order-totals', 'init order-totals --brokers kafka:9092'))
  .action(async (folder: string, flags: InitFlags) => (await import('./init.ts')).init(folder, flags))

program
  .command('validate')
  .summary('check specs and load their code')
  .description("Check every job in these files, and load its code. That runs the code's top level, but no record.")
  .argument('<files...>', 'manifests; - is standard input')
  .option('--code <file>', "a module to check instead of the manifest's code")
  .addOption(output())
  .addHelpText(
    'after',
    `${examples('validate job.yaml', 'validate jobs/*.yaml -o json')}\n\nExit codes: 0 valid, 2 not.`,
  )
  .action(async (files: string[], flags: ValidateFlags) =>
    exit(await (await import('./validate.ts')).validate(files, flags)),
  )

program.command('load-code', { hidden: true }).action(async () => (await import('./run.ts')).answerCodeCheck())

program
  .command('run')
  .summary('run one executor of a job on this machine')
  .description('Run one executor of a job on this machine. Logs go to standard error; Ctrl-C drains it.')
  .argument('<file>', 'a StreamingJob manifest; the Secrets and ConfigMaps that it names are further documents in it')
  .option('--code <file>', "a module to run instead of the manifest's code")
  .option('--port <port>', 'serve /healthz, /readyz, /status and /metrics', parsePort)
  .option('-n, --namespace <name>', 'the namespace in the name of the group, if the manifest has none')
  .addHelpText('after', examples('run job.yaml', 'run job.yaml --code job.ts --port 8080'))
  .addHelpText('after', '\nExit codes: 0 finished or drained, 1 failed or stopped early, 2 invalid job or code.')
  .action(async (file: string, flags: RunFlags) => process.exit(await (await import('./run.ts')).run(file, flags)))

withClusterOptions(program.command('status'))
  .summary("show a job's conditions, executors and partitions")
  .description('Show the conditions, executors and partitions of a job in the cluster, or list the jobs.')
  .argument('[job]', 'its name, or its manifest')
  .addHelpText('after', examples('status', 'status order-totals -n shop', 'status job.yaml -o json'))
  .action(async (job: string | undefined, flags: StatusFlags) =>
    exit(await (await import('./status.ts')).status(job, flags)),
  )

withClusterOptions(program.command('offsets'))
  .summary("list a job's offsets, lag and time left")
  .description("List each partition's stored offset, log start, log end, lag and time left. It changes nothing.")
  .argument('[job]', "a manifest, or the name of a job in the cluster; in an executor's pod, nothing")
  .option('--brokers <addresses>', "reach Kafka at these addresses instead of the job's")
  .addHelpText('after', examples('offsets job.yaml', 'offsets order-totals -n shop -o json'))
  .action(async (job: string | undefined, flags: OffsetsFlags) =>
    exit(await (await import('./offsets.ts')).offsets(job, flags)),
  )

program
  .command('schema')
  .description('print the JSON Schema of a StreamingJob, for editors')
  .addHelpText('after', examples('schema > streamingjob.schema.json'))
  .action(async () => console.log(JSON.stringify((await import('../api/json-schema.ts')).jsonSchema(), null, 2)))

try {
  await program.parseAsync()
} catch (error) {
  if (error instanceof CommanderError) exit(error.exitCode === 0 ? EXIT.done : EXIT.invalid)
  else if (isCommandError(error)) {
    console.error(error.message)
    exit(error.exitCode)
  } else throw error
}
