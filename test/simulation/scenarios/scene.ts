import { expect } from 'vitest'
import type { ExecutorStatus } from '../../../api/executor.ts'
import type { BuildStream } from '../../../runtime/contracts/job-api.ts'
import { sleep } from '../../../runtime/support/waiting.ts'
import type { PlainRecord } from '../../support/batches.ts'
import { committedBy } from '../../support/executor-status.ts'
import { Executor, releaseOf } from '../executor.ts'
import { World } from '../world.ts'

/** Longer than any marker takes to follow its transaction. */
const MARKER_LAG = 1000

export const DELIVERIES = ['AtLeastOnce', 'ExactlyOnce'] as const
export const TO_CONSOLE = { sink: { console: {} } }

type TextRecord = Partial<Pick<PlainRecord, 'headers' | 'timestamp'>> & { key?: string; value: string | Buffer }

/** A world for one scripted scenario. Its job reads the topic `in` from the start, and writes to `out`. */
export class Scene extends World {
  #started = 0

  constructor(partitions = 1) {
    super(1)
    this.kafka.createTopic('in', partitions)
    this.kafka.createTopic('out', 1)
  }

  write(partition: number, values: unknown[], key: (value: never) => string = String): void {
    const records = values.map((value) => ({ key: key(value as never), value: JSON.stringify(value) }))
    this.writeText(partition, records)
  }

  /** The committed values of a topic, parsed. */
  read<T = number>(topic = 'out'): T[] {
    return this.readText(topic).map((text) => JSON.parse(text) as T)
  }

  /** Writes values as they are, and not as JSON. */
  writeText(partition: number, records: TextRecord[]): void {
    const plain = records.map(({ key, value, ...rest }) => ({
      key: key === undefined ? null : Buffer.from(key),
      value: Buffer.from(value),
      timestamp: Date.now(),
      ...rest,
    }))
    this.kafka.write('in', partition, plain)
  }

  readText(topic = 'out'): string[] {
    return this.kafka.committed(topic).map(({ value }) => String(value))
  }

  /** The group's offsets in `in` by partition, with -1 where it has none. */
  offsets(): number[] {
    const commits = [...this.kafka.group('job').offsets.committed.values()].filter(({ topic }) => topic === 'in')
    const offsetOf = (partition: number) => Number(commits.find((each) => each.partition === partition)?.offset ?? -1)
    return this.kafka.topics.get('in')!.logs.map((_, partition) => offsetOf(partition))
  }

  /** The numbers of the checkpoints that the job's topic holds, once its tombstones are applied. */
  checkpoints(): number[] {
    const latest = new Map(this.kafka.committed('job.weir-checkpoint').map(({ key, value }) => [String(key), value]))
    return [...latest]
      .filter(([key, value]) => key.startsWith('checkpoint/') && value)
      .map(([, value]) => (JSON.parse(String(value)) as { number: number }).number)
  }

  start(spec: object, code?: BuildStream): Executor {
    const usual = { source: { topics: ['in'], start: { at: 'Earliest' } }, sink: { kafka: { topic: 'out' } } }
    return new Executor(this, `executor-${++this.#started}`, releaseOf(this, { ...usual, ...spec }, code))
  }

  /** One bounded run, to its exit. */
  async runOnce(spec: object, code?: BuildStream): Promise<Executor> {
    const executor = this.start({ ...spec, run: 'AvailableNow' }, code)
    await this.until('the run ends', () => executor.process.dead, 600_000)
    return executor
  }

  /** One bounded run, which must end with this exit code. All that it committed can be read afterwards. */
  async expectRun(spec: object, code?: BuildStream, exitCode = 0): Promise<Executor> {
    const executor = await this.runOnce(spec, code)
    expect(executor.exitCode, logOf(executor)).toBe(exitCode)
    await sleep(MARKER_LAG)
    return executor
  }

  /** What one bounded run into the console sink prints, without its line breaks. */
  async printed(spec: object, code?: BuildStream): Promise<string> {
    this.stdout = ''
    await this.expectRun({ ...TO_CONSOLE, ...spec }, code)
    return this.stdout.replaceAll('\n', '')
  }

  /** Waits for a status that passes the check, and gives it. */
  async statusWhen(
    executor: Executor,
    what: string,
    check: (status: ExecutorStatus) => unknown,
  ): Promise<ExecutorStatus> {
    let status: ExecutorStatus | undefined
    await this.until(what, () => {
      if (executor.process.dead) throw new Error(`The executor ended before ${what}:\n${logOf(executor)}`)
      return (status = executor.status) && check(status)
    })
    return status!
  }

  reaches(executor: Executor, total: number): Promise<ExecutorStatus> {
    return this.statusWhen(executor, `offset ${total} is committed`, (status) => committedBy(status) === total)
  }

  /** Has the broker give up on the job's executors now, which are dead or frozen. */
  endSessions(): void {
    const { members } = this.kafka.group('job')
    for (const memberId of members.memberIds) members.remove(memberId)
  }

  async drain(executor: Executor): Promise<void> {
    executor.terminate()
    await this.until('the executor has drained', () => executor.process.dead)
    await sleep(MARKER_LAG)
  }
}

/** The body of a test that runs in virtual time. */
export const scenario = (partitions: number, script: (scene: Scene) => Promise<void>) => (): Promise<void> => {
  const scene = new Scene(partitions)
  return scene.run(() => script(scene))
}

export const range = (from: number, until: number): number[] =>
  Array.from({ length: until - from }, (_, index) => from + index)

export const sorted = (numbers: number[]): number[] => numbers.toSorted((a, b) => a - b)

export const logOf = ({ logs }: Executor): string => logs.map(({ msg }) => msg).join('\n')

export const headersOf = ({ headers }: PlainRecord): Record<string, string> =>
  Object.fromEntries(headers.map(({ name, value }) => [name, String(value)]))
