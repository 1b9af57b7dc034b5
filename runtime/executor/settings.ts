import { groupOf, type Job } from '../../api/job.ts'
import type { ClusterSpec } from '../../api/kafka.ts'
import type { KafkaSinkSpec } from '../../api/sink.ts'
import { milliseconds } from '../../api/units.ts'
import type { GroupOptions } from '../kafka/group/membership.ts'
import type { SharedProducerOptions } from '../kafka/produce/shared-producer.ts'
import type { Access } from '../kafka/wire/socket.ts'
import type { Secrets } from '../support/secrets.ts'

export const accessTo = (cluster: ClusterSpec, { spec }: Job, secrets: Secrets): Access => ({
  cluster,
  secrets,
  requestTimeout: milliseconds(spec.kafka.requestTimeout),
})

export const groupOptions = (job: Job): GroupOptions => ({
  group: groupOf(job),
  sessionTimeout: milliseconds(job.spec.kafka.sessionTimeout),
  heartbeatInterval: milliseconds(job.spec.kafka.heartbeatInterval),
})

export const producerOptions = (sink: KafkaSinkSpec): SharedProducerOptions => ({
  acks: sink.acks,
  compression: sink.compression,
  linger: milliseconds(sink.linger),
  deliveryTimeout: sink.deliveryTimeout ? milliseconds(sink.deliveryTimeout) : Infinity,
  idleTimeout: milliseconds(sink.idleTimeout),
})
