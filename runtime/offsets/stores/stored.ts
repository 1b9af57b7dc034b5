// What the stores have in common: how names are spelt, and how what they hold is read.
import * as z from 'zod'
import type { TopicPartition } from '../../record/partitions.ts'
import { ReportedError } from '../../support/errors.ts'
import type { StoredPosition } from '../../contracts/offset-store.ts'

/** The version of the stores' layouts. A change needs new fixtures in test/fixtures/offset-stores/. */
export const FORMAT = 1

export const count: z.ZodInt = z.int().min(0)

/** A name as one part of a path. Names that Kafka allows for a topic stay as they are. */
export const pathPart = (name: string): string =>
  /^\.\.?$/.test(name) ? name.replaceAll('.', '%2E') : encodeURIComponent(name)

/** The content is never quoted: a key that was named by mistake may hold anything. */
export const corrupt = (place: string, what: string): ReportedError =>
  new ReportedError('StoreCorrupt', `${place} ${what}. Mend or remove it.`)

export function wrongFormat(place: string, format: unknown): ReportedError {
  if (typeof format !== 'number' || !Number.isSafeInteger(format) || format <= FORMAT) {
    return corrupt(place, 'has no valid format version')
  }
  const message = `${place} has format ${format}, and this release knows ${FORMAT}. Use the release that wrote it.`
  return new ReportedError('FormatTooNew', message)
}

/** The version comes first, because a newer format need not fit the schema. */
export function parseVersioned<T>(place: string, text: string, schema: z.ZodType<T>): T {
  let content: unknown
  try {
    content = JSON.parse(text)
  } catch {
    throw corrupt(place, 'is cut short, or is not JSON')
  }
  const format = (content as { format?: unknown } | null)?.format
  if (format !== FORMAT) throw wrongFormat(place, format)
  const parsed = schema.safeParse(content)
  if (!parsed.success) throw corrupt(place, `does not fit format ${FORMAT}`)
  return parsed.data
}

export function parseOffset(place: string, text: string): number {
  const offset = /^\s*\d+\s*$/.test(text) ? Number(text) : NaN
  if (!Number.isSafeInteger(offset)) throw corrupt(place, 'is not an offset')
  return offset
}

/** What Weir last wrote, as it is noted beside an offset. */
export interface LastWrite {
  offset?: number
  checkpoint?: number
}

/** An offset that differs from Weir's last write was put there by something else, and belongs to no checkpoint. */
export function positionOf({ topic, partition }: TopicPartition, offset: number, last?: LastWrite): StoredPosition {
  return { topic, partition, offset, ...(last?.offset === offset && { checkpoint: last.checkpoint }) }
}
