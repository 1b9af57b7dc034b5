import { describe, expect, test } from 'vitest'
import { because, including, tagging } from '../support/kubernetes/jobs.ts'
import { createTopics, read, topicHolds, write } from '../support/kubernetes/topics.ts'
import { jobsInNewNamespace } from './support/fixtures.ts'

const jobNamed = jobsInNewNamespace('bad-input')

describe.concurrent('a broken job says why, loses nothing, and recovers unaided:', () => {
  test('code that does not parse, then throws on load, then is suspended, then corrected', async (context) => {
    const job = jobNamed(context, 'code')
    await createTopics([job.input, job.output])
    await write(job.input, ['a'])
    await job.create({ code: { inline: 'const a = 1\n\nconst b = = 2\n' } })
    expect((await job.reaches('CodeInvalid', 'Ready', 'code.inline:3')).status).toBe('False')
    await expect(job.kubectl('wait', '--for=condition=Ready', 'sj/code', '--timeout=0')).rejects.toThrow(
      'condition not met',
    )

    await job.edit({ code: { inline: "\nthrow new Error('no good')\n" } })
    const { message } = await job.reaches('CodeInvalid', 'Ready', 'no good')
    expect(message).toMatch(/code\.inline:2/)
    await job.shows({ events: including({ type: 'Warning', message }) })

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
    await job.reaches('TopicMissing', 'Ready', job.input)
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
    await job.shows({ conditions: { Ready: because('Suspended') }, allPods: [] })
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
    await job.shows({ lag: 2, status: { readyReplicas: 1 } })

    await job.edit({ code: { inline: tagging('') } })
    await job.shows({ conditions: { Ready: because('Running') }, lag: 0 })
    expect(await read(job.output)).toEqual(['1', '2', '9', 'three', '4'])
  })

  test('a pod that names a Secret which does not exist', async (context) => {
    const job = jobNamed(context, 'environment')
    await job.create({ pod: { envFrom: [{ secretRef: { name: 'absent' } }] } })
    await job.reaches('ContainerFailed', 'Ready', 'secret "absent" not found')
  })
})
