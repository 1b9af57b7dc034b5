import { Kafka, logLevel, Partitioners } from 'kafkajs'
import { beforeAll, expect, inject, test } from 'vitest'
import { compileJava } from '../../bench/java.ts'
import { ensureTopic, withAdmin } from '../support/admin.ts'
import { capture } from '../support/commands.ts'
import { kafkaClassPath, QUICK_JVM } from '../support/kafka-server.ts'

const brokers = inject('brokers')
const COUNT = '20'
let orders

async function java(mainClass, args, flags = []) {
  const classPath = await compileJava(await kafkaClassPath())
  return capture(['java', ...QUICK_JVM, ...flags, '-cp', classPath, mainClass, brokers.join(','), ...args])
}

async function newTopic() {
  const topic = `bench-${crypto.randomUUID()}`
  await withAdmin(brokers, (admin) => ensureTopic(admin, topic, 1))
  return topic
}

async function check(workload, values, flags?) {
  const topic = await newTopic()
  const kafka = new Kafka({ brokers, logLevel: logLevel.NOTHING })
  const producer = kafka.producer({ createPartitioner: Partitioners.DefaultPartitioner })
  await producer.connect()
  await producer.send({ topic, messages: values.map((value) => ({ key: JSON.parse(value).user, value })) })
  await producer.disconnect()
  return java('CheckOutput', [topic, workload, COUNT], flags)
}

beforeAll(async () => {
  const topic = await newTopic()
  await java('WriteInput', [topic, COUNT])
  orders = (await capture(['kcat', '-C', '-b', brokers[0], '-t', topic, '-e', '-q'])).trim().split('\n')
})

const totals = (extra = 0) =>
  orders
    .map((order) => JSON.parse(order))
    .filter(({ status }) => status !== 'test')
    .map(({ id, user, country, qty, price }) => JSON.stringify({ id, user, country, total: qty * price + extra }))

test("the benchmark's checker accepts whole outputs", async () => {
  await expect(check('copy', orders)).resolves.toBe('')
  await expect(check('json', totals())).resolves.toBe('')
})

test.each([
  ['lacks order 7', 'copy', () => orders.toSpliced(7, 1)],
  ['is there twice', 'copy', () => [...orders, orders[3]]],
  ['has a wrong value', 'json', () => totals(1)],
])("the benchmark's checker finds that an output %s", async (fault, workload, values) => {
  await expect(check(workload, values())).rejects.toThrow(fault)
})

test('the output of an engine that was stopped early may lack its end, and nothing else', async () => {
  const start = orders.slice(0, 12)
  await expect(check('copy', start, ['-DatLeast=12'])).resolves.toBe('')
  await expect(check('copy', start, ['-DatLeast=13'])).rejects.toThrow('has 12 records of 13')
  await expect(check('copy', start.toSpliced(7, 1), ['-DatLeast=11'])).rejects.toThrow('lacks order 7')
})
