import { expect, test } from 'vitest'
import { installInNew } from '../support/kubernetes/installation.ts'
import { TestJob } from '../support/kubernetes/jobs.ts'
import { startOperator } from './support/local-operator.ts'

test('the operator is replaced by its standby when it is killed, and leaves when it is cut off', async (context) => {
  const installation = await installInNew('leader')
  const start = () => startOperator(context, installation, '--lease-duration=20s')
  const [first, second] = [await start(), await start()]
  const job = new TestJob(installation.home, 'job')
  await job.create({ replicas: 0 })
  await job.reaches('ScaledToZero')
  expect([await first.metric('weir_operator_leader'), await second.metric('weir_operator_leader')]).toEqual([1, 0])
  expect(second.proxy.writes()).toEqual([])

  await first.stop('SIGKILL')
  await job.edit({ suspend: true })
  const third = await start()
  await job.reaches('Suspended')

  const [leader, standby] = (await second.metric('weir_operator_leader')) ? [second, third] : [third, second]
  leader.proxy.treat(() => 'stall')
  expect(await leader.exit).toBe(1)
  expect(standby.proxy.writes()).toEqual([])
  await job.edit({ suspend: false })
  await job.reaches('ScaledToZero')
})
