import { expect, test } from 'vitest'
import { readCredentials } from './credentials.ts'

const tls = { tls: { secretName: 'keys' } }
const sasl = { sasl: { mechanism: 'PLAIN', secretName: 'keys' } }

test.for([
  [tls, { other: 'hidden' }, 'no key ca.crt'],
  [tls, { 'tls.crt': 'hidden' }, 'no key tls.key'],
  [tls, { 'tls.key': 'hidden' }, 'no key tls.crt'],
  [tls, { 'tls.crt': 'hidden', 'tls.key': 'hidden' }, 'not a matching pair'],
  [sasl, { password: 'hidden' }, 'no key username'],
  [sasl, { username: 'hidden', password: '' }, 'no key password'],
])('%j with %j says "%s", and shows no value', async ([cluster, secret, words]) => {
  const fault = await readCredentials(async () => secret, cluster).catch((error) => error)
  expect(fault).toMatchObject({ reason: 'SecretInvalid', message: expect.stringContaining(words) })
  expect(fault.message).not.toContain('hidden')
})
