import { afterAll, beforeAll, describe, expect, inject } from 'vitest'
import { createAuthority } from '../support/certificates.ts'
import { untilCoordinatorsAnswer } from '../support/coordinators.ts'
import { committedBy } from '../support/executor-status.ts'
import { startSecureKafka, type Grant, type SecureKafka } from '../support/secure-kafka.ts'
import { pollUntil } from '../support/progress.ts'
import { Client, numbered } from './support/client.ts'
import { audit, FLAWLESS, SteadyLoad } from './support/load.ts'
import { testOn, type Scene } from './support/scene.ts'
import { inline, reaches } from './support/weir.ts'

const PASSWORD = 'correct-horse-battery'
let kafka: SecureKafka
const test = testOn(() => kafka.brokers)

beforeAll(async () => {
  kafka = await startSecureKafka({ users: { alice: PASSWORD }, reauthenticateMs: 3000 })
  await untilCoordinatorsAnswer(kafka.brokers)
})
afterAll(() => kafka.stop())

const secret = (name: string, stringData: object) => ({ kind: 'Secret', metadata: { name }, stringData })
const login = (password = PASSWORD) => secret('login', { username: 'alice', password })
const trust = (more = {}) => secret('tls', { 'ca.crt': kafka.authority.cert, ...more })
const sasl = (mechanism = 'SCRAM-SHA-512') => ({ mechanism, secretName: 'login' })
const saslOverTls = (mechanism?: string) => ({
  brokers: kafka.listener('SASL_SSL'),
  tls: { secretName: 'tls' },
  sasl: sasl(mechanism),
})

/** The least ACLs, as docs/security.md lists them. */
const acls = ({ input, output, group }: Scene) =>
  ({
    source: { operation: 'READ', resource: 'TOPIC', name: input },
    group: { operation: 'READ', resource: 'GROUP', name: group },
    sink: { operation: 'WRITE', resource: 'TOPIC', name: output },
    transactions: { operation: 'WRITE', resource: 'TRANSACTIONAL_ID', name: `${group}.`, prefixed: true },
    createCheckpoint: { operation: 'CREATE', resource: 'TOPIC', name: `${group}.weir-checkpoint` },
    readCheckpoint: { operation: 'READ', resource: 'TOPIC', name: `${group}.weir-checkpoint` },
    writeCheckpoint: { operation: 'WRITE', resource: 'TOPIC', name: `${group}.weir-checkpoint` },
    createErrors: { operation: 'CREATE', resource: 'TOPIC', name: `${group}.errors` },
    errors: { operation: 'WRITE', resource: 'TOPIC', name: `${group}.errors` },
  }) satisfies Record<string, Grant>

async function prepare(scene: Scene, user = 'alice') {
  await scene.createTopics()
  await scene.client.write(scene.input, numbered(100))
  const { source, group, sink, createCheckpoint, readCheckpoint, writeCheckpoint } = acls(scene)
  await kafka.allow(user, [source, group, sink, createCheckpoint, readCheckpoint, writeCheckpoint])
}

describe.concurrent('a secured cluster', () => {
  test.for(['PLAIN', 'SCRAM-SHA-256', 'SCRAM-SHA-512'])(
    'SASL %s over TLS works with the least ACLs',
    async (mechanism, { scene, client }) => {
      await prepare(scene)
      await scene.run({ kafka: saslOverTls(mechanism) }, 0, { documents: [login(), trust()] })
      expect(audit(await client.read(scene.output), 100)).toEqual(FLAWLESS)
    },
  )

  test('mTLS works, with large answers too', async ({ scene, client }) => {
    await prepare(scene, 'bob')
    await client.write(
      scene.input,
      numbered(2000, 100).map((message) => ({ ...message, headers: { padding: 'x'.repeat(500) } })),
    )
    const { cert, key } = await kafka.authority.issue('bob')
    const documents = [trust({ 'tls.crt': cert, 'tls.key': key })]
    await scene.run({ kafka: { brokers: kafka.listener('SSL'), tls: { secretName: 'tls' } } }, 0, { documents })
    expect(audit(await client.read(scene.output), 2100)).toEqual(FLAWLESS)
  })

  test('sessions are renewed on the same connections, under load', async ({ scene, client }) => {
    await scene.createTopics()
    await kafka.allow('alice', Object.values(acls(scene)))
    using load = new SteadyLoad(client.brokers, scene.input, 400)
    const spec = { kafka: { brokers: kafka.listener('SASL_PLAINTEXT'), sasl: sasl() } }
    const weir = await scene.start(spec, { documents: [login()] })
    await weir.until('the partitions', (status) => status.partitions.length === 3)
    const threeSessionsLater = load.count + 400 * 9
    await pollUntil('three sessions', () => load.count > threeSessionsLater)
    const count = await load.finish()
    await reaches(weir, count)
    expect(await weir.metric('weir_connection_failures_total')).toBe(0)
    expect(audit(await client.read(scene.output), count)).toEqual(FLAWLESS)
  })

  test('sink.kafka.cluster has credentials of its own', async ({ scene, client }) => {
    const open = await Client.connect(inject('brokers'))
    await Promise.all([open.createTopic(scene.input), client.createTopic(scene.output)])
    await open.write(scene.input, numbered(100))
    await open.disconnect()
    await kafka.allow('alice', [acls(scene).sink])
    await scene.run({ kafka: { brokers: open.brokers }, sink: { kafka: { cluster: saslOverTls() } } }, 0, {
      documents: [login(), trust()],
    })
    expect(audit(await client.read(scene.output), 100)).toEqual(FLAWLESS)
  })

  test("sink.kafka.cluster writes to another cluster, and may not be the job's own source", async ({
    scene,
    client,
  }) => {
    const other = await Client.connect(inject('brokers'))
    await Promise.all([client, other].map((each) => each.createTopic(scene.input)))
    await client.write(scene.input, numbered(100))
    const sinkOn = (brokers: string[]) => ({ sink: { kafka: { topic: scene.input, cluster: { brokers } } } })
    await scene.run(sinkOn(other.brokers))
    expect(audit(await other.read(scene.input), 100)).toEqual(FLAWLESS)
    await other.disconnect()
    const loop = await scene.start(sinkOn(client.brokers))
    await loop.until('the refusal', ({ problems }) => problems[0]?.message.includes('is also a source of this job'))
  })

  test('each missing ACL is named, and the job goes on as they are granted, down to the least', async ({
    scene,
    client,
  }) => {
    await scene.createTopics()
    await client.write(scene.input, [...numbered(100), { value: 'bad' }])
    const spec = {
      kafka: saslOverTls(),
      delivery: 'ExactlyOnce',
      errors: { policy: 'DeadLetter' },
      code: inline('stream.json()'),
    }
    const weir = await scene.start(spec, { documents: [login(), trust()] })
    const grants = acls(scene)
    for (const [grant, named] of [
      [grants.group, `Read on group ${scene.group}`],
      [grants.source, `Read on topic ${scene.input}`],
      [grants.createCheckpoint, `Create on topic ${scene.group}.weir-checkpoint`],
      [grants.readCheckpoint, `Read on topic ${scene.group}.weir-checkpoint`],
      [grants.writeCheckpoint, `Write on topic ${scene.group}.weir-checkpoint`],
      [grants.sink, `Write on topic ${scene.output}`],
      [grants.createErrors, `Create on topic ${scene.group}.errors`],
      [grants.errors, `Write on topic ${scene.group}.errors`],
      [grants.transactions, `Write on transactional ids with the prefix "${scene.group}."`],
    ] as const) {
      await weir.until(named, ({ problems }) =>
        problems.some(({ reason, message }) => reason === 'NotAuthorized' && message.includes(named)),
      )
      await kafka.allow('alice', [grant])
    }
    await weir.until('the end', (status) => committedBy(status) === 101 && status.problems.length === 0)
    expect(audit(await client.readAtLeast(scene.output, 100), 100)).toEqual(FLAWLESS)
    expect(await client.values(`${scene.group}.errors`)).toEqual(['bad'])
  })

  test("without the right to read a topic's settings, its size limit is learnt from the broker", async ({
    scene,
    client,
  }) => {
    await client.createTopic(scene.input, 1)
    await client.createTopic(scene.output, 1, { 'max.message.bytes': '2000' })
    await kafka.allow('alice', Object.values(acls(scene)))
    await client.write(scene.input, [...numbered(300), { value: 'x'.repeat(3000) }, ...numbered(300, 300)])
    await scene.run({ kafka: saslOverTls(), delivery: 'ExactlyOnce', errors: { policy: 'Skip' } }, 0, {
      documents: [login(), trust()],
    })
    expect(audit(await client.readAtLeast(scene.output, 600), 600)).toEqual(FLAWLESS)
  })

  const refusals: [string, () => Promise<[object, object[]]>, string, RegExp][] = [
    [
      'a wrong password',
      async () => [saslOverTls(), [login('hunter2'), trust()]],
      'AuthenticationFailed',
      /password in Secret login is wrong/,
    ],
    [
      'a wrong PLAIN password',
      async () => [saslOverTls('PLAIN'), [login('hunter2'), trust()]],
      'AuthenticationFailed',
      /PLAIN login/,
    ],
    [
      'an untrusted certificate',
      async () => [saslOverTls(), [login(), secret('tls', { 'ca.crt': (await createAuthority()).cert })]],
      'CertificateUntrusted',
      /is not trusted/,
    ],
    [
      'a certificate for another host',
      async () => [
        { ...saslOverTls(), brokers: [kafka.listener('SASL_SSL')[0].replace('127.0.0.1', 'localhost')] },
        [login(), trust()],
      ],
      'CertificateUntrusted',
      /not valid for that host name/,
    ],
    [
      'no client certificate',
      async () => [{ brokers: kafka.listener('SSL'), tls: { secretName: 'tls' } }, [trust()]],
      'AuthenticationFailed',
      /client certificate/,
    ],
    ['no TLS where it is needed', async () => [{ brokers: kafka.listener('SSL') }, []], 'TlsFailed', /expects TLS/],
    [
      'no login where one is needed',
      async () => [{ brokers: kafka.listener('SASL_PLAINTEXT') }, []],
      'BrokersUnreachable',
      /set sasl/,
    ],
    [
      'a Secret without its key',
      async () => [saslOverTls(), [secret('login', { username: 'alice' }), trust()]],
      'SecretInvalid',
      /no key password/,
    ],
  ]

  test.for(refusals)('%s is named, and no credential is shown', async ([, setUp, reason, message], { scene }) => {
    const [connection, documents] = await setUp()
    const weir = await scene.start({ kafka: connection, log: { level: 'debug' } }, { documents })
    const status = await weir.until('the problem', ({ problems }) => problems.length > 0)
    expect(status.problems).toEqual([{ reason, message: expect.stringMatching(message) }])
    const shown = [JSON.stringify(status), weir.stderr, await (await weir.get('/metrics')).text()].join()
    expect(shown).not.toMatch(/alice|hunter2|correct-horse|BEGIN/)
  })
})
