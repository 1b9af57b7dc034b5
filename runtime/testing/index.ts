// What `import … from 'weir/testing'` gives.
import { Counters } from '../support/counters.ts'
import { ErrorPolicy } from '../task/error-policy.ts'
import { tableOf } from '../lookups/table.ts'
import { planOf } from '../topology/chain.ts'
import { encoderFor } from '../formats/codecs.ts'
import { contextOf } from '../topology/context.ts'
import { looseRecord } from '../record/record-view.ts'
import { FlowingRecord } from '../record/flowing-record.ts'
import { printerTo } from '../steps/local-steps.ts'
import type { JobDefinition } from '../contracts/job-api.ts'
import { encodeValue } from '../formats/values.ts'
import { RunningRecord } from '../task/running-record.ts'
import { messageOf } from '../support/errors.ts'
import { Collector } from './collector.ts'
import { fieldsOf, Rig } from './rig.ts'
import type { OutputRecord, TestInput, TestOptions, TestRecord, TestResult } from './types.ts'

export type * from './types.ts'

/** As `batch.timeout` by default. */
const TIMEOUT = 300_000

/**
 * Runs a job on records in memory, with the executor's own code and no broker. A list of lists is a list of batches:
 * `reduceByKey` gives its results, and event time moves on, at the end of each.
 */
export async function testJob<T>(
  job: JobDefinition<T>,
  input: readonly TestInput[] | readonly (readonly TestInput[])[],
  options: TestOptions = {},
): Promise<TestResult<T>> {
  const counters = new Counters()
  const heard: Pick<TestResult<T>, 'errors' | 'logs' | 'printed'> = { errors: [], logs: [], printed: [] }
  const plan = planOf(
    job,
    contextOf({
      params: options.params,
      lookups: lookupsOf(options),
      counters: counters.user,
      write: (level, message, fields) => heard.logs.push({ level, message, ...(fields && { fields }) }),
    }),
  )
  const collector = new Collector(encoderFor(plan))
  const printer = printerTo((line) => heard.printed.push(line))
  const began = Date.now()
  let cause: unknown
  const rig = new Rig(plan, {
    outlet: collector,
    sinkTakesTombstones: true,
    counters,
    policy: new ErrorPolicy(options.errors?.policy ?? 'Halt', undefined, counters, { warn: ignore, error: ignore }),
    retries: options.errors?.retries ?? 0,
    progress: new RunningRecord(),
    printer,
    describe: messageOf,
    rejected(thrown) {
      cause ??= thrown
      heard.errors.push(messageOf(thrown))
    },
    timeout: TIMEOUT,
    excused: () => false,
    batchTime: () => began,
    changed: ignore,
    late: () => counters.lateRecords++,
  })

  const batches = (input.length > 0 && input.every(Array.isArray) ? input : [input]) as TestInput[][]
  for (const [index, batch] of batches.entries()) {
    for (const each of batch) append(rig, each, began)
    const halt = await rig.runBatch(index === batches.length - 1 && (options.closeWindows ?? true))
    if (halt) throw new Error(halt, { cause })
    printer.batch++
  }
  const records = collector.records as OutputRecord<T>[]
  const totals = Object.fromEntries([...counters.user].map(([name, { value }]) => [name, value]))
  return { ...heard, records, values: records.map(({ value }) => value), late: counters.lateRecords, counters: totals }
}

const ignore = (): undefined => undefined

function append(rig: Rig, given: TestInput, now: number): void {
  const record: unknown = typeof given === 'string' || ArrayBuffer.isView(given) ? { value: given } : given
  if (typeof record !== 'object' || record === null || !('value' in record)) {
    throw new TypeError('testJob takes strings, bytes, or records such as { key, value }. Put an object in value.')
  }
  const { value, key = null, timestamp = now, headers = [], topic = 'input', partition = 0 } = record as TestRecord
  const blank = new FlowingRecord({ topic, partition }, looseRecord({ key: null, value: null, timestamp, offset: 0 }))
  const envelope = blank.withKey(key).withHeaders(headers)
  envelope.encodeKey()
  rig.append(topic, partition, fieldsOf(envelope, encodeValue(value)))
}

function lookupsOf({ tables = {}, redis = {} }: TestOptions): object {
  const find = <Found>(option: string, given: Map<string, Found>, name: string): Found => {
    const found = given.get(name)
    if (!found)
      throw new Error(`the job asks for ${JSON.stringify(name)}, which is not among the ${option} given to testJob`)
    return found
  }
  const built = new Map(Object.entries(tables).map(([name, data]) => [name, tableOf(name, data)]))
  return {
    table: (name: string) => find('tables', built, name),
    redis: (name: string) => find('redis', new Map(Object.entries(redis)), name),
  }
}
