import type { StandardSchemaV1 } from '@standard-schema/spec'
import type { TopicPartition } from '../kafka/partitions.ts'
import type { EncodedValue } from '../kafka/records/batch-builder.ts'
import type { RecordReader } from '../kafka/records/record-reader.ts'
import type { Decoder, Plan, Step } from './chain.ts'
import { Outputs } from './outputs.ts'
import { FlowingRecord } from './record.ts'
import { link, settled, type Continuation, type Printer } from './steps.ts'
import { decodeJson, decodeText, encodeJson, encodeValue } from './values.ts'

type Decode = (bytes: Buffer, start: number, end: number) => unknown

export interface PipelineOptions {
  /** Whether a tombstone means anything to the sink. */
  sinkTakesTombstones: boolean
  printLine(line: string): void
}

/** A job's code, ready to turn one record at a time into its outputs. */
export class Pipeline {
  readonly outputs: Outputs = new Outputs()
  skippedTombstones = 0
  readonly #decode: Decode
  readonly #first: Continuation
  readonly #printer: Printer
  readonly #tombstone: (record: FlowingRecord) => void

  constructor(plan: Plan, options: PipelineOptions) {
    const encode = encoderFor(plan)
    this.#printer = {
      batch: 0,
      print: (value) => options.printLine(String(value === undefined ? value : encodeValue(value))),
    }
    this.#decode = decoderFor(plan.decoder)
    this.#first = plan.steps.reduceRight<Continuation>(
      (next, step) => link(step, next, this.#printer),
      (value, record) => this.outputs.add(record, encode(value)),
    )
    this.#tombstone = this.#tombstonePath(plan, options)
  }

  startBatch(): void {
    this.#printer.batch++
  }

  /** Fills `outputs` from the reader's current record. The reader must be detached, since code may keep the record. */
  run(origin: TopicPartition, reader: RecordReader): void {
    this.outputs.clear()
    const record = new FlowingRecord(origin, reader)
    if (reader.valueLength < 0) this.#tombstone(record)
    else this.#first(this.#decode(reader.bytes, reader.valueStart, reader.headersStart), record)
  }

  #tombstonePath({ decoder, steps }: Plan, options: PipelineOptions): (record: FlowingRecord) => void {
    if (decoder.kind === 'bytes') return (record) => this.#first(null, record)
    // Its key or topic would have to be worked out from a value, and it has none.
    if (!options.sinkTakesTombstones || uses(steps, 'keyBy', 'route')) return () => this.skippedTombstones++
    const topic = steps.findLast((step) => step.kind === 'to')?.topic
    return (record) => this.outputs.add(topic ? record.withTarget(topic) : record, null)
  }
}

const uses = (steps: Step[], ...kinds: Step['kind'][]): boolean => steps.some(({ kind }) => kinds.includes(kind))

function decoderFor(decoder: Decoder): Decode {
  if (decoder.kind === 'text') return (bytes, start, end) => decodeText(bytes, start, end, 'value')
  // A copy, so that code which changes it in place spoils neither a retry nor a dead letter.
  if (decoder.kind !== 'json') return (bytes, start, end) => Buffer.from(bytes.subarray(start, end))
  const { schema } = decoder
  return schema ? (bytes, start, end) => validate(schema, decodeJson(bytes, start, end)) : decodeJson
}

function validate(schema: StandardSchemaV1, value: unknown): unknown {
  const result = settled<StandardSchemaV1.Result<unknown>>(schema['~standard'].validate(value), 'the schema')
  if (!result.issues) return result.value
  const faults = result.issues.slice(0, 5).map(({ path = [], message }) => {
    const field = path.map((part) => String(typeof part === 'object' ? part.key : part)).join('.')
    return field ? `${field}: ${message}` : message
  })
  throw new Error(`the value does not fit the schema: ${faults.join('; ')}`)
}

function encoderFor({ decoder, steps }: Plan): (value: unknown) => EncodedValue {
  // Otherwise the JSON values "text" and null would go out as bare text and as a tombstone.
  if (decoder.kind === 'json' && !uses(steps, 'map', 'flatMap')) return encodeJson
  if (!uses(steps, 'flatMap')) return encodeValue
  // The code runs again before this output is written, and may fill the same buffer anew.
  return (value) => {
    const encoded = encodeValue(value)
    return Buffer.isBuffer(encoded) ? Buffer.from(encoded) : encoded
  }
}
