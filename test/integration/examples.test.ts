import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer, type RequestListener } from 'node:http'
import type { AddressInfo } from 'node:net'
import { join } from 'node:path'
import { json } from 'node:stream/consumers'
import { describe, expect } from 'vitest'
import { parse } from 'yaml'
import { ROOT } from '../support/commands.ts'
import { headersOf, range } from './support/client.ts'
import { test, type Scene } from './support/scene.ts'
import { inline } from './support/weir.ts'

/** Runs an example as it stands, but on this test's topics. */
async function run(scene: Scene, file: string, input: unknown[], params?: object, args?: string[]) {
  const { code, errors, delivery, sink } = parse(readFileSync(join(ROOT, 'examples', file), 'utf8')).spec
  await scene.createTopics(1)
  await scene.client.write(
    scene.input,
    input.map((value) => ({
      value: typeof value === 'string' ? value : JSON.stringify(value),
      timestamp: value?.['time'],
    })),
  )
  const output = sink.console && { sink: { kafka: undefined, console: {} } }
  const weir = await scene.run({ code: { ...code, ...(params && { params }) }, errors, delivery, ...output }, 0, {
    args,
  })
  return { weir, values: await scene.client.values(scene.output) }
}

async function serve(listener: RequestListener) {
  const server = createServer(listener).listen(0, '127.0.0.1')
  await once(server, 'listening')
  return Object.assign(server, { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}` })
}

const parsed = (values: (string | null)[]) => values.map((value) => JSON.parse(value!))

describe.concurrent('the example', () => {
  test('word-count', async ({ scene }) => {
    const { weir, values } = await run(scene, 'word-count.yaml', ['to\tbe\tor\tnot', 'to\tbe'])
    const totals = {}
    for (const { word, count } of parsed(values)) totals[word] = (totals[word] ?? 0) + count
    expect(totals).toEqual({ to: 2, be: 2, or: 1, not: 1 })
    expect(weir.stdout).toContain('{"word":"not","count":1}')
  })

  test('running-balance', async ({ scene }) => {
    const { values } = await run(
      scene,
      'running-balance.yaml',
      [5, -5, 7].map((cents) => ({ account: 'a', cents })),
    )
    expect(parsed(values).map(({ balance }) => balance)).toEqual([5, 0, 7])
  })

  test('views-per-minute', async ({ scene }) => {
    const { values } = await run(
      scene,
      'views-per-minute.yaml',
      ['1', '59999', '70000'].map((time) => ({ page: '/', time })),
    )
    expect(parsed(values)).toEqual([{ page: '/', minute: '1970-01-01T00:00:00.000Z', views: 2 }])
  })

  test('spread-hashing', async ({ scene }) => {
    const { values } = await run(scene, 'spread-hashing.yaml', ['abc'])
    expect(values).toEqual(['ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad'])
  })

  test('price-by-http', async ({ scene, client }) => {
    await using server = await serve(({ url }, response) =>
      response.writeHead(url === '/items/tea' ? 200 : 404).end('3'),
    )
    const { values } = await run(scene, 'price-by-http.yaml', [{ item: 'tea' }, { item: 'gin' }], {
      prices: server.url,
    })
    expect(parsed(values)).toEqual([{ item: 'tea', price: 3 }])
    expect((await client.read(`${scene.group}.errors`)).map(headersOf)[0]['weir.error']).toContain('answered 404')
  })

  test('bulk-load', async ({ scene }) => {
    const loads = []
    await using server = await serve(async (request, response) => (loads.push(await json(request)), response.end()))
    const { weir } = await run(scene, 'bulk-load.yaml', range(700), { warehouse: server.url })
    expect(loads.flatMap(({ orders }) => orders)).toEqual(range(700))
    expect(loads.map(({ ranges: [{ from, until }] }) => until - from)).toEqual(loads.map(({ orders }) => orders.length))
    expect(Math.abs(loads[0].time - Date.now())).toBeLessThan(300_000)
    expect(weir.stdout).toBe(loads.map(({ orders }) => `loaded ${orders.length} orders\n`).join(''))
  })

  test('route-orders', async ({ scene, client }) => {
    await Promise.all(['small-orders', 'large-orders'].map((topic) => client.createTopic(topic, 1)))
    const { weir } = await run(
      scene,
      'route-orders.yaml',
      [5, 5000].map((total) => ({ id: scene.name, total })),
    )
    const own = async (topic: string) =>
      (await client.read(topic)).filter(({ payload }) => payload!.includes(scene.name)).map(headersOf)
    expect([await own('small-orders'), await own('large-orders')]).toEqual([[{ size: 'small' }], [{ size: 'large' }]])
    expect(weir.stderr).toContain(`"source":"job","fields":{"id":"${scene.name}"},"msg":"A large order has come."`)
  })

  test('own-packages', async ({ scene }) => {
    const args = ['--code', join(ROOT, 'examples/own-packages/job.ts')]
    const { values } = await run(
      scene,
      'own-packages/job.yaml',
      [2, 0].map((qty) => ({ id: 1, qty, price: 5 })),
      undefined,
      args,
    )
    expect(parsed(values)).toEqual([{ id: 1, total: 10 }])
  })
})

test.concurrent(
  "a stack trace has the TypeScript's own line and column, and a counter is a metric",
  async ({ scene, client }) => {
    await scene.createTopics(1)
    await client.write(scene.input, [{ value: 'x' }])
    const setup = 'type Trace = string | undefined; const trace = (): Trace => new Error().stack'
    const weir = await scene.start({ code: inline("stream.map(() => (job.counter('seen').inc(3), trace()))", setup) })
    expect((await client.readAtLeast(scene.output, 1))[0].payload).toContain(`:2:${setup.indexOf('new') + 1})`)
    expect(await (await weir.get('/metrics')).text()).toMatch(/^weir_user_total\{.*counter="seen".*\} 3$/m)
  },
)
