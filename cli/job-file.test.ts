import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, expect, test } from 'vitest'
import { readJobFile } from './job-file.ts'

const folder = mkdtempSync(join(tmpdir(), 'weir-file-'))
afterAll(() => rmSync(folder, { recursive: true }))

const JOB = `${readFileSync(new URL('../examples/order-totals.yaml', import.meta.url), 'utf8')}    params: { city: Zürich }\n`
const SECURED = JOB.replace('  kafka:\n', '  kafka:\n    sasl: { mechanism: PLAIN, secretName: login }\n')

function read(content: string | Buffer) {
  writeFileSync(join(folder, 'job.yaml'), content)
  return readJobFile(join(folder, 'job.yaml'))
}

test.for([
  ['a byte-order mark', `\ufeff${JOB}`],
  ['CRLF', JOB.replaceAll('\n', '\r\n')],
  ['UTF-16', Buffer.from(`\ufeff${JOB}`, 'utf16le')],
  ['big-endian UTF-16 with no mark', Buffer.from(JOB, 'utf16le').swap16()],
  ['other documents', `---\nkind: Service\n---\n${JOB}---\n`],
] as const)('a file with %s reads like a clean one', ([, content]) => {
  expect(read(content).job).toEqual(read(JOB).job)
})

test.for([
  ['another encoding', Buffer.from(JOB, 'latin1'), /job\.yaml:\d+: this is not UTF-8/],
  ['broken YAML', 'a: 1\npassword: "secret', /job\.yaml:2: not valid YAML(?!.*secret)/s],
  ['no job', '', /holds no document of kind StreamingJob/],
  ['a missing Secret', SECURED, /names Secret login/],
  [
    'a Secret that is not base64',
    `${SECURED}---\n{ kind: Secret, metadata: { name: login }, data: { password: a!b } }`,
    /data\.password is not base64/,
  ],
] as const)('a file with %s is refused', ([, content, message]) => {
  expect(() => read(content)).toThrow(message)
})

test("a Secret's data is decoded, and stringData outranks it", () => {
  const secret = '{ kind: Secret, metadata: { name: login }, data: { a: YQ==, b: YQ== }, stringData: { b: b } }'
  expect(Object.fromEntries(read(`${SECURED}---\n${secret}`).secrets.get('login')!)).toEqual({ a: 'a', b: 'b' })
})
