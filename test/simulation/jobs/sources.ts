import type { World } from '../world.ts'
import { keyOf, type Unit } from './units.ts'

/** One input record. In a file source, the topic is the file's path and the offset is the line. */
export interface Input extends Unit {
  topic: string
  partition: number
  offset: number
}

/** The source of a drawn job, and how the test feeds it. */
export interface Source {
  name: string
  spec: object
  isKafka: boolean
  /** All that has been written. */
  inputs: Input[]
  write(count: number): void
}

const unitsFrom = (first: number, count: number): Unit[] =>
  Array.from({ length: count }, (_, index) => ({ id: String(first + index), time: Date.now() }))

function topics({ random, kafka }: World): Source {
  const names = random.pick([['in-1'], ['in-1'], ['in-1', 'in-2']])
  const created = names.map((name) => kafka.createTopic(name, random.between(1, 3)))
  const inputs: Input[] = []
  const recordOf = (unit: Unit) => ({
    key: Buffer.from(keyOf(unit.id)),
    value: Buffer.from(JSON.stringify([unit])),
    timestamp: unit.time,
  })
  const write = (count: number): void => {
    const { name: topic, logs } = random.pick(created)
    const partition = random.between(0, logs.length - 1)
    if (random.chance(0.1)) kafka.write(topic, partition, unitsFrom(1e6, 2).map(recordOf), { aborted: true })
    const units = unitsFrom(inputs.length, count)
    const first = kafka.write(topic, partition, units.map(recordOf), { codec: random.pick([0, 0, 0, 2]) })
    inputs.push(...units.map((unit, index) => ({ ...unit, topic, partition, offset: first + index })))
  }
  const spec = { ...(random.chance(0.2) ? { topicPattern: 'in-.*' } : { topics: names }), start: { at: 'Earliest' } }
  return {
    name: `topics of ${created.map(({ logs }) => logs.length).join(' and ')}`,
    spec,
    isKafka: true,
    inputs,
    write,
  }
}

function files({ random, volume }: World): Source {
  const inputs: Input[] = []
  const write = (count: number): void => {
    const topic = `/in/${random.between(1, 2 + (inputs.length >> 5))}.json`
    const own = (): Input[] => inputs.filter((input) => input.topic === topic)
    for (const unit of unitsFrom(inputs.length, count))
      inputs.push({ ...unit, topic, partition: 0, offset: own().length })
    volume.put(
      topic,
      Buffer.from(own().reduce((text, { id, time }) => `${text}${JSON.stringify([{ id, time }])}\n`, '')),
    )
  }
  return { name: 'files', spec: { files: { path: '/in/*.json' } }, isKafka: false, inputs, write }
}

export const SOURCES: ((world: World) => Source)[] = [topics, topics, topics, topics, topics, topics, files]
