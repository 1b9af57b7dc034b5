import { range, type Client } from './client.ts'
import { inline } from './weir.ts'

/** Code that writes when it began each record, and from which partition that came. */
export const stamping = (work = '', setup = '') =>
  inline(
    `stream.text().map((_, { partition }) => { const at = Date.now(); ${work}; return { partition, at } })`,
    `const cell = new Int32Array(new SharedArrayBuffer(4)); ${setup}`,
  )

/** Writes so many records of one width into each partition. */
export async function fill(client: Client, topic: string, counts: number[], width = 1, ...flags: string[]) {
  for (const [partition, count] of counts.entries()) {
    const lines = range(count).map((number) => `${String(number).padEnd(width)}\n`)
    if (count > 0) await client.kcat(topic, lines.join(''), '-p', String(partition), ...flags)
  }
}
