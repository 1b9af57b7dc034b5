import { topicName } from '../../../api/names.ts'
import type { FlowingRecord } from '../../record/flowing-record.ts'

const HOUR = 3_600_000
const YEAR_10000 = Date.UTC(10_000, 0)
/** The limit of most file systems, less room for a number that tells two files of one name apart. */
const MAX_NAME_BYTES = 245
/** As many as Kafka gives its segments, so that names sort by offset. */
const OFFSET_DIGITS = 20
/** How far a batch's time may run ahead of the clock to stay a multiple of the interval. */
const MAX_LEAD = 60_000

export type Named = Pick<FlowingRecord, 'topic' | 'target' | 'partition' | 'offset' | 'timestamp'>

/** Sorts the records of one partition and one commit into files. */
export interface Naming {
  /** Records with the same value go to the same file. */
  groupOf(record: Named, now: number): string
  /** The name of the file that this record is the first of. Throws if it can have none. */
  nameOf(record: Named, now: number): string
}

/** The part gets its number when it is renamed. */
export const ONE_PART: Naming = { groupOf: () => '', nameOf: () => 'part' }

export function byTemplate(template: string, interval: number): Naming {
  const byTopic = template.includes('{topic}')
  const period = template.includes('{hour}') ? HOUR : template.includes('{date}') ? 24 * HOUR : Infinity
  const timeOf = ({ timestamp }: Named, now: number): number =>
    timestamp >= 0 && timestamp < YEAR_10000 ? timestamp : now
  return {
    groupOf: (record, now) =>
      `${Math.floor(timeOf(record, now) / period)}/${byTopic ? (record.target ?? record.topic) : ''}`,
    nameOf(record, now) {
      const topic = record.target ?? record.topic
      if (byTopic && !topicName.safeParse(topic).success)
        throw new Error(`${JSON.stringify(topic)} is not a valid topic name`)
      const moment = new Date(timeOf(record, now)).toISOString()
      const values: Record<string, string | number> = {
        topic,
        partition: record.partition,
        offset: String(record.offset).padStart(OFFSET_DIGITS, '0'),
        time: now - (now % interval),
        date: moment.slice(0, 10),
        hour: moment.slice(11, 13),
      }
      return checked(template.replace(/\{(\w+)\}/g, (_, field: string) => String(values[field])))
    },
  }
}

function checked(name: string): string {
  for (const part of name.split('/')) {
    if (part.startsWith('.')) throw new Error(`a part of the file name ${name} begins with a dot`)
    if (Buffer.byteLength(part) > MAX_NAME_BYTES) throw new Error(`a part of the file name ${name} is too long`)
  }
  return name
}

/** The name to try after `taken` others: a.txt.gz, a-1.txt.gz, a-2.txt.gz. */
export const numbered = (name: string, taken: number): string =>
  taken === 0 ? name : name.replace(/(\.[a-z]\w*)?(\.gz)?$/i, `-${taken}$&`)

export const partName = (number: number): string => `part-${String(number).padStart(5, '0')}`

/** The time of the folder for a batch of `time`, in a partition that will write no more to folders up to `closed`. */
export function folderTime(time: number, closed: number, interval: number): number {
  if (time > closed) return time
  const next = closed - (closed % interval) + interval
  return next - time <= MAX_LEAD ? next : closed + 1
}
