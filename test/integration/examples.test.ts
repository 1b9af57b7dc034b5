import { once } from 'node:events'
import { globSync, readFileSync } from 'node:fs'
import { createServer, type RequestListener } from 'node:http'
import type { AddressInfo } from 'node:net'
import { dirname, join } from 'node:path'
import { json } from 'node:stream/consumers'
import { gunzipSync } from 'node:zlib'
import { describe, expect } from 'vitest'
import { ROOT } from '../support/commands.ts'
import { headersOf, range, type Client } from './support/client.ts'
import { exampleOf } from './support/example-jobs.ts'
import { test, type Folder } from './support/folders.ts'
import { RELEASES } from './support/releases.ts'
import { merge, type Scene } from './support/scene.ts'
import { useRedis } from './support/stores.ts'
import type { Weir } from './support/weir.ts'

const redis = useRedis()
const redisUrl = () => `redis://127.0.0.1:${redis.port}`

const VERSIONS = [
  { label: 'today', folder: ROOT },
  ...RELEASES.map(({ commit, folder }) => ({ label: commit, folder })),
]

type Run = (input: unknown[], changes?: Record<string, unknown>) => Promise<{ weir: Weir; values: (string | null)[] }>

/** An example is one manifest, or a folder with a manifest and its code. */
const filesOf = (name: string, root: string) =>
  globSync([`${name}.yaml`, `${name}.ts`], { cwd: join(root, 'examples') }).map((file) => join(root, 'examples', file))

/** Runs an example as it stands, but on this test's topics. */
function runnerOf(name: string, root: string, scene: Scene): Run {
  const { spec, documents } = exampleOf(name, root)
  const args = spec.code?.image ? ['--code', join(root, 'examples', dirname(name), 'job.ts')] : []
  const places = {
    kafka: { brokers: scene.client.brokers },
    source: { topics: spec.source.topics && [scene.input] },
    sink: { kafka: spec.sink.kafka && { topic: scene.output } },
  }
  return async (input, changes = {}) => {
    await scene.createTopics(1)
    await scene.client.write(
      scene.input,
      input.map((value) => ({
        value: typeof value === 'string' ? value : JSON.stringify(value),
        timestamp: value?.['time'],
      })),
    )
    const weir = await scene.run(merge(merge(spec, places), changes), 0, { args, documents })
    return { weir, values: await scene.client.values(scene.output) }
  }
}

const tested: string[] = []

/** Tests today's example, and that of each release in which its text is another. */
function example(
  name: string,
  check: (context: { run: Run; scene: Scene; client: Client; folder: Folder }) => unknown,
) {
  tested.push(`${name}.yaml`)
  const byText = Map.groupBy(VERSIONS, ({ folder }) =>
    filesOf(name, folder)
      .map((file) => readFileSync(file, 'utf8'))
      .join(),
  )
  for (const [text, versions] of byText) {
    if (text === '') continue
    test(`${name}, of ${versions.map(({ label }) => label).join(' and ')}`, async ({ scene, client, folder }) => {
      await check({ run: runnerOf(name, versions[0].folder, scene), scene, client, folder })
    })
  }
}

async function serve(listener: RequestListener) {
  const server = createServer(listener).listen(0, '127.0.0.1')
  await once(server, 'listening')
  return Object.assign(server, { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}` })
}

const parsed = (values: (string | null)[]) => values.map((value) => JSON.parse(value!))

describe.concurrent('the examples', () => {
  example('word-count', async ({ run }) => {
    const { weir, values } = await run(['to\tbe\tor\tnot', 'to\tbe'])
    const totals = {}
    for (const { word, count } of parsed(values)) totals[word] = (totals[word] ?? 0) + count
    expect(totals).toEqual({ to: 2, be: 2, or: 1, not: 1 })
    expect(weir.stdout).toContain('{"word":"not","count":1}')
  })

  example('running-balance', async ({ run }) => {
    const { values } = await run([5, -5, 7].map((cents) => ({ account: 'a', cents })))
    expect(parsed(values).map(({ balance }) => balance)).toEqual([5, 0, 7])
  })

  example('views-per-minute', async ({ run }) => {
    const { values } = await run(['1', '59999', '70000'].map((time) => ({ page: '/', time })))
    expect(parsed(values)).toEqual([{ page: '/', minute: '1970-01-01T00:00:00.000Z', views: 2 }])
  })

  example('spread-hashing', async ({ run }) => {
    const { values } = await run(['abc'])
    expect(values).toEqual(['ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad'])
  })

  example('price-by-http', async ({ run, scene, client }) => {
    await using server = await serve(({ url }, response) =>
      response.writeHead(url === '/items/tea' ? 200 : 404).end('3'),
    )
    const { values } = await run([{ item: 'tea' }, { item: 'gin' }], { code: { params: { prices: server.url } } })
    expect(parsed(values)).toEqual([{ item: 'tea', price: 3 }])
    expect((await client.read(`${scene.group}.errors`)).map(headersOf)[0]['weir.error']).toContain('answered 404')
  })

  example('bulk-load', async ({ run }) => {
    const loads = []
    await using server = await serve(async (request, response) => (loads.push(await json(request)), response.end()))
    const { weir } = await run(range(700), { code: { params: { warehouse: server.url } } })
    expect(loads.flatMap(({ orders }) => orders)).toEqual(range(700))
    expect(loads.map(({ ranges: [{ from, until }] }) => until - from)).toEqual(loads.map(({ orders }) => orders.length))
    expect(Math.abs(loads[0].time - Date.now())).toBeLessThan(300_000)
    expect(weir.stdout).toBe(loads.map(({ orders }) => `loaded ${orders.length} orders\n`).join(''))
  })

  example('route-orders', async ({ run, scene, client }) => {
    await Promise.all(['small-orders', 'large-orders'].map((topic) => client.createTopic(topic, 1)))
    const { weir } = await run([5, 5000].map((total) => ({ id: scene.name, total })))
    const own = async (topic: string) =>
      (await client.read(topic)).filter(({ payload }) => payload!.includes(scene.name)).map(headersOf)
    expect([await own('small-orders'), await own('large-orders')]).toEqual([[{ size: 'small' }], [{ size: 'large' }]])
    expect(weir.stderr).toContain(`"source":"job","fields":{"id":"${scene.name}"},"msg":"A large order has come."`)
  })

  example('own-packages/job', async ({ run }) => {
    const { values } = await run([2, 0].map((qty) => ({ id: 1, qty, price: 5 })))
    expect(parsed(values)).toEqual([{ id: 1, total: 10 }])
  })

  example('order-totals', async ({ run }) => {
    const { values } = await run(['paid', 'test'].map((status, id) => ({ id, qty: 2, price: 9.5, status })))
    expect(parsed(values)).toEqual([{ id: 0, total: 19 }])
  })

  example('table-lookup', async ({ run }) => {
    const { values } = await run(['007', '7'].map((shop, id) => ({ id, shop })))
    expect(parsed(values)).toEqual([
      { id: 0, shop: '007', city: 'Zürich' },
      { id: 1, shop: '7', city: 'unknown' },
    ])
  })

  example('redis-lookup', async ({ run, scene }) => {
    await redis.cli(0, 'SET', `name:${scene.name}`, 'Zoë')
    const { values } = await run([{ customer: scene.name }, { customer: 'nobody' }], {
      lookups: { customers: { redis: { url: redisUrl() } } },
    })
    expect(parsed(values).map(({ name }) => name)).toEqual(['Zoë', null])
  })

  example('redis-word-count', async ({ run, scene }) => {
    const [twice, once] = [`${scene.name}-a`, `${scene.name}-b`]
    const there = { redis: { url: redisUrl() } }
    await run([`${twice}\t${once}`, twice], { offsets: there, sink: there })
    expect(await redis.cli(0, 'MGET', `count:${twice}`, `count:${once}`)).toEqual(['2', '1'])
  })

  example('load-files', async ({ run, folder }) => {
    folder.put({ 'a.txt': 'one\ntwo\n' })
    const { values } = await run([], { source: { files: { path: folder.at('*.{txt,txt.gz}') } } })
    expect(values).toEqual(['one', 'two'])
  })

  // Into a local folder. HDFS itself is in hdfs.long.test.ts.
  example('archive-to-hdfs', async ({ run, scene, folder }) => {
    await run([{ time: '1' }], { sink: { files: { prefix: folder.at('archive') } } })
    const file = `archive/${scene.input}/date=1970-01-01/0-${'0'.repeat(20)}.jsonl.gz`
    expect(folder.files()).toEqual([file])
    expect(gunzipSync(readFileSync(folder.at(file))).toString()).toBe('{"time":"1"}\n')
  })

  test.for(VERSIONS)('of $label each have a test here', ({ folder }) => {
    expect(tested).toEqual(expect.arrayContaining(globSync('**/*.yaml', { cwd: join(folder, 'examples') })))
  })
})
