import { describe, expect, test } from 'vitest'
import { BUDGETS, CONFIG_MAPS, DEPLOYMENTS } from '../../operator/kube/objects.ts'
import { eventually, get, remove, type Json } from '../support/kubernetes/api.ts'
import { because } from '../support/kubernetes/jobs.ts'
import { jobsUnderNewOperator } from './support/fixtures.ts'

const [jobNamed] = jobsUnderNewOperator('children')

describe.concurrent('a job', () => {
  test('gets back a child that is deleted or edited by hand, and takes its children with it', async (context) => {
    const job = jobNamed(context, 'drift')
    await job.create({ suspend: true })
    const { deployment, configMaps } = await job.shows({
      conditions: { Ready: because('Suspended') },
      deployment: {},
      configMaps: [{}],
    })
    const [original, [files]] = [deployment.spec, configMaps]

    for (const [resource, object] of [
      [DEPLOYMENTS, job],
      [BUDGETS, job],
      [CONFIG_MAPS, files.metadata],
    ]) {
      const { uid } = (await get(resource, object)).metadata
      await remove(resource, object)
      await eventually(async () => expect((await get(resource, object)).metadata.uid).not.toBe(uid))
    }
    for (const edit of [
      'set image deployment/drift executor=weir.local/other:1',
      'set env deployment/drift ADDED=1',
      'set serviceaccount deployment/drift other',
      'scale deployment/drift --replicas=1',
      'label deployment/drift weir.dev/job-',
    ]) {
      await job.kubectl(...edit.split(' '))
      await eventually(async () => {
        const { metadata, spec } = await job.deployment()
        expect([spec, metadata.labels['weir.dev/job']], edit).toEqual([original, 'drift'])
      })
    }

    await job.delete()
    await eventually(async () => {
      expect([await job.deployment(), await get(BUDGETS, job), await job.configMaps()]).toEqual([
        undefined,
        undefined,
        [],
      ])
    })
  })

  test('never takes over a Deployment that is not its own', async (context) => {
    const job = jobNamed(context, 'web')
    await job.kubectl('create', 'deployment', 'web', '--image=weir.local/web:1', '--replicas=0')
    await job.create({ replicas: 0 })
    await job.reaches('NameTaken', 'Ready', 'A Deployment named web exists')
    expect((await job.deployment()).spec.template.spec.containers[0].image).toBe('weir.local/web:1')
    await job.kubectl('delete', 'deployment', 'web')
    await job.reaches('ScaledToZero')
  })

  test('says why the API server refuses its Deployment, and recovers', async (context) => {
    const job = jobNamed(context, 'refused')
    await job.create({ replicas: 0, pod: { volumeMounts: [{ name: 'absent', mountPath: '/data' }] } })
    await job.reaches('Rejected', 'Stalled', 'Not found: "absent"')
    await job.edit({ pod: { volumes: [{ name: 'absent', emptyDir: { sizeLimit: '1Mi' } }] } })
    await job.reaches('ScaledToZero')
  })

  test('waits while an earlier job uses its group', async (context) => {
    // The earlier job's name sorts last, and both may be made within one second.
    const [earlier, later] = [jobNamed(context, 'rival-z'), jobNamed(context, 'rival-a')]
    const kafka = { group: earlier.group }
    await earlier.create({ replicas: 0, kafka })
    await later.create({ replicas: 0, kafka })
    await later.reaches('GroupTaken', 'Stalled', `Job rival-z already uses group ${kafka.group}`)
    await earlier.reaches('ScaledToZero')
    expect(await later.deployment()).toBeUndefined()
    await earlier.delete()
    const { status } = await later.shows({ conditions: { Ready: because('ScaledToZero') } })
    expect(status.conditions.map(({ type }: Json) => type)).not.toContain('Stalled')
  })

  test('with a schedule is rid of a run that gets nowhere, once it is corrected', async (context) => {
    const job = jobNamed(context, 'stuck')
    await job.create({ run: 'AvailableNow', schedule: '0 0 29 2 *', pod: { nodeSelector: { nowhere: 'true' } } })
    await job.reaches('Scheduled')
    await job.kubectl('create', 'job', 'stuck-run', `--from=cronjob/${job.name}`)
    await job.reaches('Unschedulable', 'Complete')
    await job.edit({ pod: { nodeSelector: null } })
    await job.shows({ conditions: { Ready: because('Scheduled') }, runs: [], cronJobs: [{ spec: { suspend: false } }] })
  })
})
