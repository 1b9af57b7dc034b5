import { beforeAll, describe, expect, test } from 'vitest'
import { JOBS } from '../../operator/kube/objects.ts'
import { eventually, get, installChart, type Json } from './support/cluster.ts'
import { jobsInNewNamespace } from './support/fixtures.ts'
import { tagging } from './support/jobs.ts'
import { TcpRelay } from './support/tcp-relay.ts'
import { BROKERS, createTopics, read, topicHolds, write } from './support/topics.ts'

const jobNamed = jobsInNewNamespace('bad-input')

beforeAll(() => installChart())

describe.concurrent('a broken job says why, loses nothing, and recovers unaided:', () => {
  test('code that does not parse, then throws on load, then is suspended, then corrected', async (context) => {
    const job = jobNamed(context, 'code')
    await createTopics([job.input, job.output])
    await write(job.input, ['a'])
    await job.create({ code: { inline: 'const a = 1\n\nconst b = = 2\n' } })
    expect(await job.reaches('CodeInvalid')).toMatchObject({
      status: 'False',
      message: expect.stringMatching(/code\.inline:3/),
    })
    await expect(job.kubectl('wait', '--for=condition=Ready', 'sj/code', '--timeout=1s')).rejects.toThrow('timed out')

    await job.edit({ code: { inline: "\nthrow new Error('no good')\n" } })
    const { message } = await job.reaches('CodeInvalid')
    expect(message).toContain('no good')
    expect(message).toMatch(/code\.inline:2/)
    await eventually(async () =>
      expect(await job.events()).toContainEqual(expect.objectContaining({ type: 'Warning', message })),
    )

    await job.edit({ suspend: true })
    await job.reaches('Suspended')
    await job.edit({ suspend: false, code: { inline: tagging('!') } })
    await job.reaches('Running')
    await topicHolds(job.output, ['a!'])
  })

  test('a missing topic, and then a missing ConfigMap', async (context) => {
    const job = jobNamed(context, 'topic')
    await createTopics([job.output])
    await job.create()
    expect((await job.reaches('TopicMissing')).message).toContain(job.input)
    await job.reaches('TopicMissing', 'LagKnown')
    const pods = await job.podNames()
    await createTopics([job.input])
    await write(job.input, ['a'])
    await job.reaches('Running')
    await topicHolds(job.output, ['a'])

    await job.edit({ code: { configMap: { name: 'absent', key: 'job.ts' } } })
    await job.reaches('ConfigMapMissing')
    expect(await job.podNames()).toEqual(pods)
    await job.edit({ suspend: true })
    await job.reaches('Suspended')
    await eventually(async () => expect(await job.allPods()).toEqual([]))
  })

  test('brokers that do not answer', async (context) => {
    const job = jobNamed(context, 'brokers')
    const { address } = await TcpRelay.start(context, process.env.KAFKA_HOST!)
    await createTopics([job.input, job.output])
    await write(job.input, ['a'])
    await job.create({ kafka: { brokers: [address], requestTimeout: '2s' } })
    expect((await job.reaches('BrokersUnreachable')).message).toContain(address)
    await job.edit({ kafka: { brokers: BROKERS, requestTimeout: '30s' } })
    await job.reaches('Running')
    await topicHolds(job.output, ['a'])
  })

  test('a record that throws, which stops its partition and no other', async (context) => {
    const job = jobNamed(context, 'record')
    await createTopics([job.input], 2)
    await createTopics([job.output])
    await write(job.input, ['1', '2', 'three', '4'], { partition: 1 })
    const inline = `import { defineJob } from 'weir'
      export default defineJob((stream) => stream.text().map((text) => String(BigInt(text))))`
    await job.create({ code: { inline } })
    const { message } = await job.reaches('RecordFailed')
    for (const part of [job.input, /partition 1/, /offset 2/, 'Cannot convert three']) expect(message).toMatch(part)
    await write(job.input, ['9'])
    await topicHolds(job.output, ['1', '2', '9'])
    await job.lagBecomes(2)
    await eventually(async () => expect((await job.status()).readyReplicas).toBe(1))

    await job.edit({ code: { inline: tagging('') } })
    await job.reaches('Running')
    await job.lagBecomes(0)
    expect(await read(job.output)).toEqual(['1', '2', '9', 'three', '4'])
  })

  test('a pod that names a Secret which does not exist', async (context) => {
    const job = jobNamed(context, 'environment')
    await job.create({ pod: { envFrom: [{ secretRef: { name: 'absent' } }] } })
    expect((await job.reaches('ContainerFailed')).message).toContain('secret "absent" not found')
  })

  test('a group that an earlier job uses', async (context) => {
    // The earlier job's name sorts last, and both may be made within one second.
    const [earlier, later] = [jobNamed(context, 'rival-z'), jobNamed(context, 'rival-a')]
    const kafka = { group: earlier.group }
    await earlier.create({ replicas: 0, kafka })
    await later.create({ replicas: 0, kafka })
    expect((await later.reaches('GroupTaken', 'Stalled')).message).toContain(
      `Job rival-z already uses group ${kafka.group}`,
    )
    await earlier.reaches('ScaledToZero')
    expect(await later.deployment()).toBeUndefined()
    await earlier.delete()
    await later.reaches('ScaledToZero')
    expect((await get(JOBS, later)).status.conditions.map(({ type }: Json) => type)).not.toContain('Stalled')
  })
})
