import { groupOf, type Job } from '../../api/job.ts'
import type { ClusterSpec } from '../../api/kafka.ts'
import type { KafkaSinkSpec } from '../../api/sink.ts'
import { milliseconds } from '../../api/units.ts'
import { transactionalIdFor } from '../kafka/group/fencing.ts'
import type { GroupOptions } from '../kafka/group/membership.ts'
import type { SharedProducerOptions } from '../kafka/produce/shared-producer.ts'
import type { Access } from '../kafka/wire/socket.ts'
import type { Secrets } from '../support/secrets.ts'

export const accessTo = (cluster: ClusterSpec, { spec }: Job, secrets: Secrets): Access => ({
  cluster,
  secrets,
  requestTimeout: milliseconds(spec.kafka.requestTimeout),
})

/** Called once for a process, since it makes up the transactional id. */
export function groupOptions(job: Job): GroupOptions {
  const { kafka, delivery } = job.spec
  return {
    group: groupOf(job),
    sessionTimeout: milliseconds(kafka.sessionTimeout),
    heartbeatInterval: milliseconds(kafka.heartbeatInterval),
    transactionalId: delivery === 'ExactlyOnce' ? transactionalIdFor(groupOf(job)) : undefined,
  }
}

export const producerOptions = (sink: KafkaSinkSpec): SharedProducerOptions => ({
  acks: sink.acks,
  compression: sink.compression,
  linger: milliseconds(sink.linger),
  deliveryTimeout: sink.deliveryTimeout ? milliseconds(sink.deliveryTimeout) : Infinity,
  idleTimeout: milliseconds(sink.idleTimeout),
})
