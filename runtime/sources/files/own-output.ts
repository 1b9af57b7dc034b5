import { resolve } from 'node:path'
import { parseLocation } from '../../../api/file-location.ts'
import type { FilesSinkSpec } from '../../../api/files-sink.ts'

const FIELDS: Record<string, string> = {
  topic: '[\\w.-]+',
  partition: '\\d+',
  offset: '\\d{20}',
  time: '\\d{13}',
  date: '\\d{4}-\\d\\d-\\d\\d',
  hour: '\\d\\d',
}
/** What the sink adds to a name that is taken. */
const NUMBER = /-\d+(?=(\.[a-z]\w*)?(\.gz)?$)/i

const literal = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')

/** Tells whether a path of the source is a name that the job's sink gives. Reading those would never end. */
export function ownOutputMatcher(
  sourcePath: string,
  sink: FilesSinkSpec | undefined,
  directory: string,
): (path: string) => boolean {
  if (!sink) return () => false
  const { prefix, suffix, fileName } = sink
  const [input, output] = [parseLocation(sourcePath), parseLocation(prefix)]
  if (input.nameNode?.address !== output.nameNode?.address) return () => false
  const rest =
    fileName === undefined
      ? `-\\d{13}${suffix === undefined ? '' : literal(`.${suffix}`)}/part-\\d+`
      : `/${literal(fileName).replace(/\\\{(\w+)\\\}/g, (_, field: string) => FIELDS[field] ?? '')}`
  const names = new RegExp(`^${literal(resolve(directory, output.path))}${rest}$`)
  return (path) => names.test(path) || names.test(path.replace(NUMBER, ''))
}
