import type { BuildStream } from '../../../runtime/pipeline/types.ts'
import { sleep } from '../../../runtime/support/waiting.ts'
import { Executor, releaseOf } from '../executor.ts'
import { World } from '../world.ts'

/** A world for one scripted scenario. Its job reads the topic `in` from the start, and writes to `out`. */
export class Scene extends World {
  #started = 0

  constructor(partitions = 1) {
    super(1)
    this.kafka.createTopic('in', partitions)
    this.kafka.createTopic('out', 1)
  }

  write(partition: number, values: unknown[], key: (value: never) => string = String): void {
    const records = values.map((value) => ({
      key: Buffer.from(key(value as never)),
      value: Buffer.from(JSON.stringify(value)),
      timestamp: Date.now(),
    }))
    this.kafka.write('in', partition, records)
  }

  /** The committed values of a topic, parsed. */
  read<T = number>(topic = 'out'): T[] {
    return this.kafka.committed(topic).map(({ value }) => JSON.parse(String(value)) as T)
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

  async drain(executor: Executor): Promise<void> {
    executor.terminate()
    await this.until('the executor has drained', () => executor.process.dead)
    // The markers of its last transaction follow its exit.
    await sleep(1000)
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
