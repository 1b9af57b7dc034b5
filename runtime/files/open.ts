import { resolve } from 'node:path'
import { parseLocation } from '../../api/file-location.ts'
import type { FileSystem } from './file-system.ts'
import { LocalFiles } from './local.ts'
import { WebHdfs } from './webhdfs.ts'

export interface Located {
  files: FileSystem
  /** Absolute, with no slash at the end. */
  path: string
}

/**
 * The file system that a path or a `webhdfs://` URL names. Nothing is connected yet, and nothing needs closing.
 * `timeout` is the longest silence of a server, in milliseconds. A relative path starts at `directory`.
 */
export function locate(
  location: string,
  timeout: number,
  directory = '.',
  volume: FileSystem = new LocalFiles(),
): Located {
  const { nameNode, path } = parseLocation(location)
  return { files: nameNode ? new WebHdfs(nameNode, timeout) : volume, path: resolve(directory, path) }
}
