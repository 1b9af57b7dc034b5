// What `import … from 'weir/testing'` gives.
import type { JobDefinition } from '../contracts/job-api.ts'
import { encodeValue } from '../formats/values.ts'
import { tableOf } from '../lookups/table.ts'
import { FlowingRecord } from '../record/flowing-record.ts'
import { NO_HEADERS } from '../record/record-view.ts'
import { Counters } from '../support/counters.ts'
import { messageOf } from '../support/errors.ts'
import { ErrorPolicy } from '../task/error-policy.ts'
import { planOf } from '../topology/chain.ts'
import { compile } from '../topology/compile.ts'
import { contextOf } from '../topology/context.ts'
import { MemoryExecutor } from './memory-executor.ts'
import type { OutputRecord, TestInput, TestOptions, TestRecord, TestResult } from './types.ts'

export type * from './types.ts'

/**
 * Runs a job on records in memory, with the executor's own tasks and no broker. A list of lists is a list of batches:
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
  const shuffleTopic = (number: number): string => `shuffle-${number}`
  const topology = compile(plan, { shuffleTopic, sinkTakesTombstones: true, sinkStoresOffsets: false })
  let cause: unknown
  const policy = new ErrorPolicy({
    policy: options.errors?.policy ?? 'Halt',
    retries: options.errors?.retries ?? 0,
    describe: messageOf,
    onFailure(thrown) {
      cause ??= thrown
      heard.errors.push(messageOf(thrown))
    },
    counters,
    log: { warn: () => undefined },
  })
  const executor = new MemoryExecutor(topology, policy, counters, (line) => heard.printed.push(line))
  const began = Date.now()

  const batches = (input.length > 0 && input.every(Array.isArray) ? input : [input]) as TestInput[][]
  for (const [index, batch] of batches.entries()) {
    for (const each of batch) append(executor, each, began)
    const halt = await executor.runBatch(index === batches.length - 1 && (options.closeWindows ?? true))
    if (halt) throw new Error(halt, { cause })
  }
  const records = executor.sink.records as OutputRecord<T>[]
  const totals = Object.fromEntries([...counters.user].map(([name, { value }]) => [name, value]))
  return { ...heard, records, values: records.map(({ value }) => value), late: counters.lateRecords, counters: totals }
}

function append(executor: MemoryExecutor, given: TestInput, now: number): void {
  const record: unknown = typeof given === 'string' || ArrayBuffer.isView(given) ? { value: given } : given
  if (typeof record !== 'object' || record === null || !('value' in record)) {
    throw new TypeError('testJob takes strings, bytes, or records such as { key, value }. Put an object in value.')
  }
  const { value, key = null, timestamp = now, headers = [], topic = 'input', partition = 0 } = record as TestRecord
  const fields = { bytes: NO_HEADERS, offset: 0, timestamp, keyStart: 0, keyLength: -1, headersStart: 0, end: 1 }
  const envelope = new FlowingRecord({ topic, partition }, fields).withKey(key).withHeaders(headers)
  envelope.encodeKey()
  executor.append({ topic, partition }, envelope, encodeValue(value))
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
