import type { StandardSchemaV1 } from '@standard-schema/spec'
import type { Decode, Encode } from '../contracts/topology.ts'
import { decodeJson, encodeJsonValue, encodeValue } from '../formats/values.ts'
import { asBytes, decodeText } from '../record/bytes.ts'
import { notPromise } from '../support/errors.ts'
import { uses, type Decoder, type Plan } from './plan.ts'

export function decoderFor(decoder: Decoder): Decode {
  if (decoder.kind === 'text') return (bytes, start, end) => decodeText(bytes, start, end, 'value')
  // A copy, so that code which changes it in place spoils neither a retry nor a dead letter.
  if (decoder.kind !== 'json') return (bytes, start, end) => Buffer.from(bytes.subarray(start, end))
  const { schema } = decoder
  return schema ? (bytes, start, end) => validate(schema, decodeJson(bytes, start, end)) : decodeJson
}

function validate(schema: StandardSchemaV1, value: unknown): unknown {
  const result = notPromise<StandardSchemaV1.Result<unknown>>(schema['~standard'].validate(value), 'the schema')
  if (!result.issues) return result.value
  const faults = result.issues.slice(0, 5).map(({ path = [], message }) => {
    const field = path.map((part) => String(typeof part === 'object' ? part.key : part)).join('.')
    return field ? `${field}: ${message}` : message
  })
  throw new Error(`the value does not fit the schema: ${faults.join('; ')}`)
}

export function encoderFor(plan: Plan): Encode {
  const replaced = uses(plan, 'map', 'flatMap', 'mapAsync', 'mapBatch', 'reduceByKey', 'mapWithState', 'window')
  // Otherwise the JSON values "text" and null would go out as bare text and as a tombstone.
  if (plan.decoder.kind === 'json' && !replaced) return encodeJsonValue
  if (!uses(plan, 'flatMap', 'mapBatch')) return encodeValue
  // The code runs again before this output is written, and may fill the same buffer anew.
  return (value) => {
    const encoded = encodeValue(value)
    return Buffer.isBuffer(encoded) && asBytes(value) ? Buffer.from(encoded) : encoded
  }
}
