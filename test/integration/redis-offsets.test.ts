import { describe, expect } from 'vitest'
import { openStore } from '../../runtime/offsets/stores/open.ts'
import { createAuthority } from '../support/certificates.ts'
import { startRedis } from '../support/redis.ts'
import { numbered, range, sortedNumbers } from './support/client.ts'
import { test } from './support/scene.ts'
import { redisView, useRedis } from './support/stores.ts'
import { reaches } from './support/weir.ts'

const password = `p@ss word'"$&`
const authority = await createAuthority()
const secure = useRedis({ password, certificate: await authority.issue('redis', ['IP:127.0.0.1']) })

describe.concurrent('offsets in Redis', () => {
  test("a Spark job's hash is picked up, in its database, with a password and TLS", async ({ scene, client }) => {
    await scene.createTopics(1)
    await client.write(scene.input, numbered(10))
    await secure.cli(3, 'HSET', 'spark:offsets', 0, 4)
    const redis = { url: `rediss://127.0.0.1:${secure.tlsPort}/3`, secretName: 'redis', key: 'spark:offsets' }
    const secret = { kind: 'Secret', metadata: { name: 'redis' }, stringData: { password, 'ca.crt': authority.cert } }
    const { stderr } = await scene.run({ offsets: { redis }, log: { level: 'debug' } }, 0, { documents: [secret] })
    expect(sortedNumbers(await client.read(scene.output))).toEqual(range(6, 4))
    expect(await secure.hash(3, 'spark:offsets')).toEqual({ 0: '10' })
    expect((await secure.cli(3, 'KEYS', '*')).sort()).toEqual(['spark:offsets', 'spark:offsets:weir'])
    expect(stderr).not.toContain('p@ss')
  })

  test('each mistake in reaching it is named, and no password is shown', async () => {
    await secure.cli(0, 'ACL', 'SETUSER', 'narrow', 'on', '>hidden', '~other:*', '+@all')
    const [plain, tls] = [`redis://127.0.0.1:${secure.port}`, `rediss://127.0.0.1:${secure.tlsPort}`]
    for (const [url, entries, reason, words] of [
      [plain, undefined, 'AuthenticationFailed', 'wants a password'],
      [plain, { password: 'hidden' }, 'AuthenticationFailed', 'refuses the user name or password'],
      [plain, { pass: 'hidden' }, 'SecretInvalid', 'no key password'],
      [plain, { username: 'narrow', password: 'hidden' }, 'NotAuthorized', 'denies this user'],
      [`${plain}/99`, { password }, 'StoreUnreachable', 'DB index is out of range'],
      [tls, { password }, 'CertificateUntrusted', 'ca.crt'],
      [tls.replace('127.0.0.1', 'localhost'), { 'ca.crt': authority.cert }, 'CertificateUntrusted', 'host name'],
      [tls.replace('rediss', 'redis'), { password }, 'StoreUnreachable', 'Check the server and the URL'],
    ] as const) {
      const secrets = { documents: new Map([['redis', new Map(Object.entries(entries ?? {}))]]) }
      const redis = { url, key: 'offsets', secretName: entries && 'redis' }
      const store = (await openStore({ redis }, { group: 'group', secrets, timeout: 10_000 }))!
      const fault = await store.read([{ topic: 'orders', partition: 0 }]).catch((error) => error)
      store.close()
      expect([fault.reason, fault.message]).toEqual([reason, expect.stringContaining(words)])
      expect(fault.message).not.toMatch(/hidden|p@ss/)
    }
  })

  test('a job outlasts a restart of Redis, and Redis coming back empty', async ({ scene, client, onTestFinished }) => {
    const [redis] = await Promise.all([startRedis(), scene.createTopics(2)])
    onTestFinished(() => redis.server.stop())
    const { spec, offsets } = redisView(redis)
    const add = (partition: number, value: number) => client.write(scene.input, [{ partition, value: String(value) }])
    await add(1, 0)
    const weir = await scene.start({ offsets: spec })
    await reaches(weir, 1)

    await redis.server.kill()
    await add(0, 1)
    await weir.until('the outage', ({ problems }) => problems[0]?.reason === 'StoreUnreachable')
    await redis.server.start()
    await reaches(weir, 2)
    expect(await offsets(scene)).toEqual({ 0: 1, 1: 1 })

    await redis.server.restart({ empty: true })
    await add(0, 2)
    await reaches(weir, 3)
    expect(await offsets(scene), 'the idle partition is stored again too').toEqual({ 0: 2, 1: 1 })
    expect(await weir.stop()).toBe(0)

    await redis.server.restart({ empty: true })
    await add(1, 3)
    await scene.run({ offsets: spec, source: { start: { at: 'Latest' } } })
    expect([await offsets(scene), sortedNumbers(await client.read(scene.output))]).toEqual([{ 0: 2, 1: 2 }, range(4)])
  })
})
