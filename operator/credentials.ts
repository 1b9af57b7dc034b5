import { createSecureContext, type SecureContext } from 'node:tls'
import type { ClusterSpec } from '../api/kafka.ts'
import { Fault } from './fault.ts'
import type { KubeClient } from './kube/client.ts'
import { pathOf, SECRETS, type Keyed } from './kube/objects.ts'

export interface Credentials {
  tls?: SecureContext
  sasl?: { mechanism: string; username: string; password: string }
}

/** The keys of one Secret, decoded. It is bound to one namespace, so no job can name another's. */
export type SecretReader = (name: string) => Promise<Record<string, string | undefined>>

export const missingSecret = (namespace: string, name: string): Fault =>
  new Fault('SecretMissing', `Secret ${name} does not exist. Create it in namespace ${namespace}.`)

export function secretsIn(client: KubeClient, namespace: string): SecretReader {
  return async (name) => {
    const secret = await client.find<Keyed>(pathOf(SECRETS, { namespace, name }))
    if (!secret) throw missingSecret(namespace, name)
    const entries = Object.entries(secret.data ?? {})
    return Object.fromEntries(entries.map(([key, value]) => [key, Buffer.from(value, 'base64').toString()]))
  }
}

const missingKey = (secret: string, key: string) =>
  new Fault('SecretInvalid', `Secret ${secret} has no key ${key}, or it is empty. Add it.`)

async function readTls(read: SecretReader, name: string | undefined): Promise<SecureContext> {
  if (name === undefined) return createSecureContext()
  const { 'ca.crt': ca, 'tls.crt': cert, 'tls.key': key } = await read(name)
  if (cert && !key) throw missingKey(name, 'tls.key')
  if (key && !cert) throw missingKey(name, 'tls.crt')
  if (!ca && !cert) throw missingKey(name, 'ca.crt')
  try {
    return createSecureContext({ ca, cert, key })
  } catch {
    throw new Fault('SecretInvalid', `In Secret ${name}, tls.crt and tls.key are not a matching pair in PEM format.`)
  }
}

async function readSasl(read: SecretReader, sasl: NonNullable<ClusterSpec['sasl']>): Promise<Credentials['sasl']> {
  const { username, password } = await read(sasl.secretName)
  if (!username) throw missingKey(sasl.secretName, 'username')
  if (!password) throw missingKey(sasl.secretName, 'password')
  return { mechanism: sasl.mechanism, username, password }
}

/** Reads what it takes to connect to a cluster. A fault names the Secret and the key, and never a value. */
export async function readCredentials(read: SecretReader, { tls, sasl }: ClusterSpec): Promise<Credentials> {
  return { tls: tls && (await readTls(read, tls.secretName)), sasl: sasl && (await readSasl(read, sasl)) }
}
