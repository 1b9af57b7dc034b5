import * as z from 'zod'
import { withRules, type Rule } from './rules.ts'

const URL_SCHEME = '^[a-zA-Z][a-zA-Z0-9+.-]*://'
const PORT = '[1-9][0-9]{0,3}|[1-5][0-9]{4}|6[0-4][0-9]{3}|65[0-4][0-9]{2}|655[0-2][0-9]|6553[0-5]'
const WEBHDFS = `^webhdfs://(?:([a-zA-Z0-9._-]+)@)?([a-zA-Z0-9._-]+|\\[[0-9a-fA-F:.]+\\])(?::(${PORT}))?(/[^:]*)$`
const NAMENODE_PORT = 9870

export const neverMatches = (pattern: string, message: string): Rule<string> => ({
  cel: `!self.matches(r'${pattern}')`,
  holds: (text) => !new RegExp(pattern).test(text),
  message,
})

/** A path on a volume, or on HDFS. */
export const fileLocation = (...further: Rule<string>[]): z.ZodString =>
  withRules(
    z.string().min(1).max(1024),
    neverMatches('[\\x00-\\x1f\\x7f]', 'cannot hold control characters'),
    {
      cel: `!self.matches(r'${URL_SCHEME}') || self.matches(r'${WEBHDFS}')`,
      holds: (text) => !new RegExp(URL_SCHEME).test(text) || new RegExp(WEBHDFS).test(text),
      message:
        "must be a path, or webhdfs://user@host:port/path with the NameNode's HTTP port and no colon in the path; user and port may be left out",
    },
    ...further,
  )

export interface NameNode {
  /** host:port */
  address: string
  user: string | undefined
}

/** The path of a URL is taken as it is written: `?` belongs to a glob, and `%` to a name. */
export function parseLocation(location: string): { nameNode?: NameNode; path: string } {
  const [, user, host, port = NAMENODE_PORT, path] = new RegExp(WEBHDFS).exec(location) ?? []
  return host && path ? { nameNode: { address: `${host}:${port}`, user }, path } : { path: location }
}
