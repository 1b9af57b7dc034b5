import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { ReportedError, messageOf } from './errors.ts'

/**
 * Where Secrets are: mounted in a pod, or in the file given to `weir run`. Plain data, so that it can cross threads.
 */
export type Secrets = { directory: string } | { documents: Map<string, Map<string, string>> }

/** Reads a key anew each time, which is what makes a rotated Secret take effect. */
export function findSecret(secrets: Secrets, name: string, key: string): string | undefined {
  if ('documents' in secrets) return secrets.documents.get(name)?.get(key)
  try {
    return readFileSync(join(secrets.directory, name, key), 'utf8')
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined
    throw new ReportedError('SecretInvalid', `Cannot read key ${key} of Secret ${name}: ${messageOf(error)}`)
  }
}

export function readSecret(secrets: Secrets, name: string, key: string): string {
  const value = findSecret(secrets, name, key)
  if (!value) throw new ReportedError('SecretInvalid', `Secret ${name} is missing, or has no key ${key}.`)
  return value
}
