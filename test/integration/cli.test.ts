import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect } from 'vitest'
import { stringify } from 'yaml'
import manifest from '../../package.json' with { type: 'json' }
import { ROOT } from '../support/commands.ts'
import { freePort } from '../support/free-ports.ts'
import { pollUntil } from '../support/progress.ts'
import { inTerminal, screenOf } from '../support/terminal.ts'
import { numbered } from './support/client.ts'
import { folderWith, weirCommand } from './support/command.ts'
import { test } from './support/scene.ts'
import { inline, WEIR } from './support/weir.ts'

const EXAMPLE = readFileSync(join(ROOT, 'examples/order-totals.yaml'), 'utf8')
const withCode = (code: string) => EXAMPLE.replace(/ {4}inline:[^]*/, `    ${code}\n`)
const HOUR = 3_600_000

describe.concurrent('weir', () => {
  test('has a version, and help with examples', async () => {
    expect((await weirCommand(['--version'])).stdout).toBe(`${manifest.version}\n`)
    expect((await weirCommand(['offsets', '--help'])).stdout).toContain('Examples:\n  weir offsets job.yaml')
    expect(await weirCommand(['stauts'])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('Did you mean status?'),
    })
  })

  test('on too old a Node says which it needs', async () => {
    const pretend = encodeURIComponent("Object.defineProperty(process.versions,'node',{value:'24.9.0'})")
    const { code, stderr } = await weirCommand(['--version'], {
      env: { NODE_OPTIONS: `--import=data:text/javascript,${pretend}` },
    })
    expect([code, stderr]).toEqual([1, 'Weir needs Node.js 24.18 or later, and this is 24.9.0.\n'])
  })

  test('validate finds the line in the file, for every job and wherever its code is', async ({ onTestFinished }) => {
    const broken = "import { defineJob } from 'weir'\nconsole.log('noise')\nthrow new Error('no settings')\n"
    const cwd = folderWith(onTestFinished, {
      'two.yaml': `${EXAMPLE}---\n${EXAMPLE.replace('.filter', '.filtre')}`,
      'map.yaml': `${withCode('configMap: { name: c, key: a.ts }')}---\n${stringify({ kind: 'ConfigMap', metadata: { name: 'c' }, data: { 'a.ts': broken } })}`,
      'sub/beside.yaml': withCode('configMap: { name: c, key: job.ts }'),
      'sub/job.ts': broken,
      'image.yaml': withCode('image: { name: mine, module: /app/job.js }'),
      'exits.yaml': withCode('inline: process.exit(0)'),
    })
    const files = ['two.yaml', 'map.yaml', 'sub/beside.yaml', 'image.yaml', 'exits.yaml', 'none.yaml']
    const { code, stdout } = await weirCommand(['validate', ...files, '-o', 'json'], { cwd })
    expect(code).toBe(2)
    expect(JSON.parse(stdout)).toEqual({
      valid: false,
      jobs: ['two.yaml', 'image.yaml'].map((file) => ({ file, name: 'order-totals' })),
      warnings: [{ file: 'image.yaml', line: 15, message: expect.stringContaining('was not checked') }],
      errors: [
        {
          file: 'two.yaml',
          line: 49,
          message: expect.stringMatching(/^spec\.code\.inline: .*filtre is not a function/),
        },
        { file: 'map.yaml', line: 24, message: 'data.a.ts: no settings' },
        { file: 'sub/job.ts', line: 3, message: 'no settings' },
        { file: 'exits.yaml', line: 15, message: expect.stringContaining('ends the process') },
        { file: 'none.yaml', message: 'no such file' },
      ],
    })
  })

  test('validate reads standard input, and needs no Secret', async () => {
    const input = EXAMPLE.replace('  kafka:\n', '  kafka:\n    tls: { secretName: ca }\n')
    expect(await weirCommand(['validate', '-'], { input })).toEqual({
      code: 0,
      stdout: '-: order-totals is valid\n',
      stderr: '',
    })
  })

  test('init names a valid job after any folder, and overwrites nothing', async ({ onTestFinished }) => {
    const cwd = folderWith(onTestFinished, { 'taken/job.ts': 'mine' })
    expect((await weirCommand(['init', "Zürich's: 1"], { cwd })).stdout).toContain(`cd 'Zürich'\\''s: 1'`)
    expect((await weirCommand(['validate', "Zürich's: 1/job.yaml"], { cwd })).stdout).toContain('zurich-s-1 is valid')
    expect(await weirCommand(['init', 'taken'], { cwd })).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('job.ts: exists'),
    })
    expect(readdirSync(join(cwd, 'taken'))).toEqual(['job.ts'])
  })

  test('run shows rate and lag on a terminal, below its log and output', async ({ scene, client, onTestFinished }) => {
    await scene.createTopics(1)
    await client.write(scene.input, [...numbered(3), { value: 'bad' }, ...numbered(6)])
    const cwd = folderWith(onTestFinished, {
      'job.yaml': scene.manifest({ code: inline('stream.json().print()'), errors: { policy: 'Halt' } }),
    })
    using terminal = inTerminal([process.execPath, WEIR, 'run', 'job.yaml'], cwd)
    await pollUntil('the live line', () =>
      /RecordFailed {2}in \d+\/s {2}out \d+\/s {2}lag 7 {2}read 3/.test(terminal.output()),
    )
    terminal.type('\u0003')
    expect(await terminal.exited).toBe(0)
    const screen = screenOf(terminal.output())
    expect(screen).toEqual(
      expect.arrayContaining([
        '0',
        '1',
        '2',
        expect.stringMatching(/^\d\d:\d\d:\d\d info {2}The executor has stopped/),
      ]),
    )
    expect(screen.join()).not.toContain('lag 7')
  })

  test('run shows a progress bar for files', async ({ scene, onTestFinished }) => {
    await scene.createTopics(1)
    const job = scene.manifest({ source: { topics: undefined, files: { path: 'lines.txt' } } })
    const cwd = folderWith(onTestFinished, { 'job.yaml': job, 'lines.txt': 'a\nb\n' })
    using terminal = inTerminal([process.execPath, WEIR, 'run', join(cwd, 'job.yaml')])
    await pollUntil('a full bar', () => terminal.output().includes(`[${'#'.repeat(20)}] 100%  read 2`))
    terminal.type('\u0003')
    expect(await terminal.exited).toBe(0)
  })

  test('run writes no escape sequence to a pipe, and obeys log.level', async ({ scene, client }) => {
    await scene.createTopics(1)
    await client.write(scene.input, [...numbered(8), { value: 'bad' }])
    // Slow enough for a live line to be due.
    const slow = { code: inline('stream.json()'), rate: { maxTotal: 5 } }
    const { stderr, stdout } = await scene.run({ ...slow, errors: { policy: 'Skip' }, log: { level: 'warn' } })
    expect(
      new Set(
        stderr
          .trim()
          .split('\n')
          .map((line) => JSON.parse(line).level),
      ),
    ).toEqual(new Set(['warn']))
    expect(stdout).toBe('')
  })

  test('offsets lists position, bounds, lag and time left, and changes nothing', async ({
    scene,
    client,
    onTestFinished,
  }) => {
    await client.createTopic(scene.input, 3, { 'retention.ms': String(10 * HOUR) })
    const at = (partition: number, hoursAgo: number) => ({
      partition,
      value: 'x',
      timestamp: String(Date.now() - hoursAgo * HOUR),
    })
    await client.write(scene.input, [at(0, 9), at(0, 9), at(0, 3.5), at(0, 1), at(1, 1.5)])
    await client.setOffset(scene.group, scene.input, 2)
    const cwd = folderWith(onTestFinished, { 'job.yaml': scene.manifest() })

    const { stdout } = await weirCommand(['offsets', 'job.yaml'], { cwd })
    expect(
      stdout
        .trim()
        .split('\n')
        .map((line) => line.split(/ +/)),
    ).toEqual([
      ['TOPIC', 'PARTITION', 'OFFSET', 'LOG-START', 'LOG-END', 'LAG', 'TIME-LEFT'],
      [scene.input, '0', '2', '0', '4', '2', expect.stringMatching(/^6h2\dm$/)],
      [scene.input, '1', '-', '0', '1', '1', expect.stringMatching(/^8h2\dm$/)],
      [scene.input, '2', '-', '0', '0', '0', '-'],
    ])
    await client.deleteBefore(scene.input, 3)
    const { partitions } = JSON.parse((await weirCommand(['offsets', 'job.yaml', '-o', 'json'], { cwd })).stdout)
    expect(partitions[0]).toMatchObject({ offset: 2, logStart: 3, logEnd: 4, lag: 1, lost: 1, limitedBy: 'Age' })
    expect(partitions[0].secondsLeft / 3600).toBeCloseTo(9, 1)
    expect((await client.admin.listTopics()).filter((topic) => topic.startsWith(scene.group))).toEqual([])
  })

  test('offsets lists the shuffles of a job after its source', async ({ scene, client, onTestFinished }) => {
    await scene.createTopics(1)
    await client.write(scene.input, numbered(24))
    const spec = { code: inline('stream.text().repartition()') }
    await scene.run(spec)
    const cwd = folderWith(onTestFinished, { 'job.yaml': scene.manifest(spec) })
    const { partitions } = JSON.parse((await weirCommand(['offsets', 'job.yaml', '-o', 'json'], { cwd })).stdout)
    expect(partitions).toMatchObject([
      { topic: scene.input, offset: 24, lag: 0 },
      ...Array(12).fill({ topic: `${scene.group}.weir-shuffle-1`, offset: 2, lag: 0, lost: 0 }),
    ])
  })

  test('offsets estimates the time left by size too', async ({ scene, client, onTestFinished }) => {
    await client.createTopic(scene.input, 1, { 'retention.ms': '-1', 'retention.bytes': '300000' })
    await client.write(scene.input, [{ value: 'x'.repeat(100_000), timestamp: String(Date.now() - HOUR) }])
    const cwd = folderWith(onTestFinished, { 'job.yaml': scene.manifest() })
    const [row] = JSON.parse((await weirCommand(['offsets', 'job.yaml', '-o', 'json'], { cwd })).stdout).partitions
    expect([row.limitedBy, Math.round(row.secondsLeft / 3600)]).toEqual(['Size', 2])
  })

  test('what cannot be reached is named in one line, with exit 1', async ({ scene, onTestFinished }) => {
    const address = `127.0.0.1:${await freePort()}`
    const config = {
      clusters: [{ name: 'a', cluster: { server: `https://${address}` } }],
      users: [{ name: 'a', user: { token: 'hunter2' } }],
      contexts: [{ name: 'a', context: { cluster: 'a', user: 'a' } }],
      'current-context': 'a',
    }
    const cwd = folderWith(onTestFinished, { 'job.yaml': scene.manifest(), config, torn: 'token: "hunter2' })
    for (const [args, message] of [
      [['offsets', 'job.yaml'], `Topic ${scene.input} does not exist`],
      [['offsets', 'job.yaml', '--brokers', address], address],
      [['status'], `No answer from https://${address}`],
      [['status', '--context', 'b'], 'has no context b. It has: a'],
      [['status', '--kubeconfig', 'none'], 'There is no kubeconfig at none'],
      [['status', '--kubeconfig', 'torn'], 'Cannot read the kubeconfig torn'],
    ] as const) {
      const { code, stderr } = await weirCommand([...args], { cwd, env: { KUBECONFIG: 'config' } })
      expect([code, ...stderr.trim().split('\n')]).toEqual([1, expect.stringContaining(message)])
      expect(stderr).not.toContain('hunter2')
    }
  })
})
