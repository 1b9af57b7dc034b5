import { join } from 'node:path'
import { LOOKUPS_DIRECTORY } from '../../../api/executor.ts'
import { milliseconds } from '../../../api/units.ts'
import { FileError } from '../../files/file-system.ts'
import { locate } from '../../files/open.ts'
import { BadText } from '../../files/text/charset.ts'
import { contentOf } from '../../files/text/content.ts'
import { ReportedError } from '../../support/errors.ts'
import { inBackground, sleep } from '../../support/waiting.ts'
import type { LookupOptions, LookupSource } from '../lookup-source.ts'
import { readTable } from './read-table.ts'
import { bad, quoted } from './rows.ts'
import { maxTableBytes, tooLarge, type TableSource } from './table-source.ts'

/** A file is read only when it has stayed the same for this long, since half of a CSV file is a valid table. */
const SETTLE = 500

class Unsettled extends FileError {}

interface Version {
  /** Differs after any change. */
  stamp: string
  /** In milliseconds since the epoch. */
  modified: number
  content(): AsyncIterable<Buffer> | Iterable<Buffer>
}

interface TableFile {
  /** For messages. */
  location: string
  name: string
  look(): Promise<Version | undefined>
}

function fileOf({ name, spec }: TableSource, { timeout, directory, configMaps }: LookupOptions): TableFile {
  const { configMap } = spec
  const inConfigMap = configMap && {
    location: `key ${configMap.key} of ConfigMap ${configMap.name}`,
    name: configMap.key,
  }
  if (inConfigMap && configMaps) {
    const text = configMaps.get(configMap.name)?.get(configMap.key)
    const version = text === undefined ? undefined : { stamp: '', modified: 0, content: () => [Buffer.from(text)] }
    return { ...inConfigMap, look: () => Promise.resolve(version) }
  }
  const location = spec.path ?? join(LOOKUPS_DIRECTORY, name, configMap?.key ?? '')
  const { files, path } = locate(location, timeout, directory)
  return {
    ...(inConfigMap ?? { location: files.locationOf(path), name: path }),
    async look() {
      const entry = await files.stat(path)
      if (!entry) return undefined
      const { kind, id, size, modified } = entry
      if (kind !== 'file') throw bad(0, 'it is not a file')
      return { stamp: `${id} ${size} ${modified}`, modified, content: () => contentOf(files, path, size) }
    },
  }
}

/** Keeps a table in step with a file on a volume, in HDFS or in a ConfigMap. */
export class FileTable implements LookupSource {
  readonly #source: TableSource
  readonly #options: LookupOptions
  readonly #file: TableFile
  /** The version that was last parsed, and what was wrong with it. */
  #known: { stamp: string; fault?: BadText } | undefined
  #keyField: string | undefined

  constructor(source: TableSource, options: LookupOptions) {
    this.#source = source
    this.#options = options
    this.#file = fileOf(source, options)
  }

  async open(signal: AbortSignal): Promise<void> {
    await this.#options.problems.retry(signal, () => this.#refresh(signal, ''))
    inBackground(this.#follow(signal))
  }

  async #follow(signal: AbortSignal): Promise<never> {
    const { problems, bounded, log } = this.#options
    const interval = milliseconds(this.#source.spec.refreshInterval ?? '2s')
    for (let warned = ''; ;) {
      await sleep(interval, signal)
      try {
        await this.#refresh(signal, ' The table keeps its last good contents.')
        problems.clear(this)
      } catch (error) {
        if (!(error instanceof ReportedError)) throw error
        // A bounded run would exit on a standing problem, though it can finish with the rows that it has.
        if (!bounded) problems.report(this, error)
        else if (warned !== error.message) log.warn({ reason: error.reason }, (warned = error.message))
      }
    }
  }

  /** Does not retry. `consequence` ends the message of its error. */
  async #refresh(signal: AbortSignal, consequence: string): Promise<void> {
    const subject = `Table ${this.#source.name} cannot be read from ${this.#file.location}`
    try {
      await this.#load(signal)
    } catch (error) {
      if (error instanceof BadText) {
        const line = error.line > 0 ? `, line ${error.line}` : ''
        throw new ReportedError('FileInvalid', `${subject}${line}: ${error.message}.${consequence}`)
      }
      if (!(error instanceof FileError)) throw error
      const reason = error.denied ? 'NotAuthorized' : 'LookupUnavailable'
      throw new ReportedError(reason, `${subject} (${error.message}).${consequence}`, {
        transient: error instanceof Unsettled,
      })
    }
  }

  async #load(signal: AbortSignal): Promise<void> {
    const version = await this.#file.look()
    if (!version) throw bad(0, 'it does not exist')
    const { stamp } = version
    if (stamp !== this.#known?.stamp) {
      if (this.#known || Date.now() - version.modified < SETTLE) await sleep(SETTLE, signal)
      const [reading] = await Promise.allSettled([this.#read(version)])
      if ((await this.#file.look())?.stamp !== stamp) throw new Unsettled('it is still being written')
      try {
        if (reading.status === 'rejected') throw reading.reason
        this.#take(reading.value)
        this.#known = { stamp }
      } catch (error) {
        if (!(error instanceof BadText)) throw error
        this.#known = { stamp, fault: error }
      }
    }
    if (this.#known.fault) throw this.#known.fault
  }

  async #read(version: Version): Promise<Buffer> {
    const pieces: Buffer[] = []
    const limit = maxTableBytes()
    let size = 0
    for await (const piece of version.content()) {
      if ((size += piece.length) > limit) throw bad(0, tooLarge(limit))
      pieces.push(piece)
    }
    return Buffer.concat(pieces)
  }

  #take(bytes: Buffer): void {
    const { name, spec } = this.#source
    const { rows, keyField } = readTable(bytes, this.#file.name, spec, `lookups.${name}`)
    // The key column must stay the same. A tool that sorts columns would otherwise make every lookup miss.
    if (this.#keyField !== undefined && keyField !== undefined && keyField !== this.#keyField) {
      const change = `its rows now begin with ${quoted(keyField)}, and their keys were in ${quoted(this.#keyField)}`
      throw bad(0, `${change}. Set lookups.${name}.keyField`)
    }
    this.#keyField = keyField ?? this.#keyField
    this.#source.publish(rows)
    const keys = keyField === undefined ? '' : `, by ${quoted(keyField)}`
    this.#options.log.info(`Table ${name} has ${rows.size} rows${keys}.`)
  }
}
