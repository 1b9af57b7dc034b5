import { gzipSync } from 'node:zlib'
import { afterAll, beforeAll, describe, expect } from 'vitest'
import { locate } from '../../runtime/files/open.ts'
import { committedBy } from '../support/executor-status.ts'
import { fileSystemContract } from '../support/file-system-contract.ts'
import { freePort } from '../support/free-ports.ts'
import { Hdfs } from '../support/hdfs.ts'
import { pollUntil } from '../support/progress.ts'
import { numbered, range, sortedNumbers } from './support/client.ts'
import type { Scene } from './support/scene.ts'
import { fromFiles, numberLines, numbersIn, test, toFiles } from './support/folders.ts'
import { claimsContract, openExternal, storeContract } from './support/store-contract.ts'
import { inline } from './support/weir.ts'

let hdfs: Hdfs
beforeAll(async () => void (hdfs = await Hdfs.start()))
afterAll(() => hdfs?.stop())

describe.concurrent('WebHDFS', () => {
  fileSystemContract(() => `${hdfs.url}/contract`)

  test('a refusal and a closed port are told in a few words', async () => {
    const stranger = locate(`${hdfs.url.replace('hdfs@', 'stranger@')}/private`, 60_000)
    await expect(stranger.files.write(stranger.path, Buffer.of(1))).rejects.toThrow('denies WRITE to user stranger')
    const port = await freePort()
    const closed = locate(`webhdfs://127.0.0.1:${port}/a`, 60_000)
    await expect(closed.files.stat(closed.path)).rejects.toThrow(`ECONNREFUSED from 127.0.0.1:${port}`)
  })
})

describe.concurrent('offsets on HDFS', () => {
  const open = (scene: Scene) => openExternal({ files: { path: `${hdfs.url}/offsets` } }, scene.group, 60_000)
  storeContract(open)
  claimsContract(open)

  test('a job keeps its offsets there, and looks values up in a table there', async ({ scene, client }) => {
    await scene.createTopics(1)
    const { files } = locate(`${hdfs.url}/`, 60_000)
    await files.write('/names.csv', Buffer.from('id,name\n0,zero\n1,one\n'))
    const job = {
      offsets: { files: { path: `${hdfs.url}/offsets` } },
      lookups: { names: { path: `${hdfs.url}/names.csv` } },
      code: inline(`stream.text().map((id) => job.table('names').get(id)?.name ?? 'none')`),
    }
    await client.write(scene.input, numbered(3))
    await scene.run(job)
    expect(await client.values(scene.output)).toEqual(['zero', 'one', 'none'])
    await using store = await open(scene)
    expect([...(await store.read([{ topic: scene.input, partition: 0 }])).values()]).toMatchObject([{ offset: 3 }])
  })
})

test('files that Hadoop has written are read from a glob', async ({ scene, client, folder }) => {
  await scene.createTopics()
  folder.put({
    'a/März 1.txt': numberLines(100_000),
    'b/2.txt.gz': gzipSync(numberLines(10, 100_000)),
    'b/_SUCCESS': 'no',
  })
  await hdfs.fs('-put', folder.path, '/incoming')
  await scene.run(fromFiles(`${hdfs.url}/incoming/?/*`))
  expect(sortedNumbers(await client.read(scene.output))).toEqual(range(100_010))
})

test('a full HDFS and a dead NameNode are waited out with nothing committed, and Hadoop reads the result', async ({
  scene,
  client,
}) => {
  await scene.createTopics(2)
  const sink = toFiles({ prefix: `${hdfs.url}/archive/orders`, suffix: 'txt' })
  const weir = await scene.start({ ...sink, delivery: 'ExactlyOnce', batch: { interval: '1s' } })
  const committed = async () => (await client.committed(scene.group, scene.input)).reduce((a, b) => a + b)
  const outlast = async (from: number, cause: string, mend: () => Promise<unknown>) => {
    await client.write(scene.input, numbered(100, from))
    await weir.until(
      cause,
      ({ problems, lastError }) => lastError && problems.some(({ message }) => message.includes(cause)),
    )
    expect(await committed()).toBe(from)
    await mend()
    await weir.until('the commit', (status) => committedBy(status) === from + 100 && status.problems.length === 0, 100)
  }
  const setQuota = (bytes: number) => hdfs.rest('PUT', '/archive', `op=SETQUOTA&storagespacequota=${bytes}`)

  await weir.until('its partitions', ({ partitions }) => partitions.length === 2)
  await hdfs.rest('PUT', '/archive', 'op=MKDIRS')
  expect((await setQuota(1)).status).toBe(200)
  await outlast(0, 'the HDFS quota is used up', () => setQuota(2 ** 40))
  const { files } = locate(`${hdfs.url}/`, 60_000)
  const staged = async () => (await files.list('/archive')).filter(({ name }) => name.startsWith('.'))
  await pollUntil('_SUCCESS', async () => (await files.list(`/archive/${(await staged())[0].name}`)).length === 0)
  await hdfs.killNameNode()
  await outlast(100, 'ECONNREFUSED', () => hdfs.startNameNode())
  expect(await weir.stop()).toBe(0)

  expect(numbersIn(await hdfs.fs('-cat', '/archive/orders-*.txt/part-*'))).toEqual(range(200))
  for (const { name } of await files.list('/archive')) {
    if (!name.startsWith('.')) expect(await files.stat(`/archive/${name}/_SUCCESS`), name).toMatchObject({ size: 0 })
  }
}, 240_000)
