import { groupOf, type Job } from '../../api/job.ts'
import type { ClusterSpec } from '../../api/kafka.ts'
import { bytesOf } from '../../api/reading.ts'
import type { KafkaSinkSpec } from '../../api/sink.ts'
import { milliseconds } from '../../api/units.ts'
import type { FetcherOptions } from '../kafka/fetch/fetcher.ts'
import type { GroupOptions } from '../kafka/group/membership.ts'
import { siteOf } from '../kafka/group/placement.ts'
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
  placement: { ...job.spec.source.placement, site: siteOf(process.env) },
})

export const fetcherOptions = ({ spec: { source } }: Job): FetcherOptions => ({
  prefetch: bytesOf(source.prefetch),
  rack: source.placement.strategy === 'PreferBrokers' ? siteOf(process.env).zone : undefined,
})

export const producerOptions = (sink: KafkaSinkSpec): SharedProducerOptions => ({
  acks: sink.acks,
  compression: sink.compression,
  linger: milliseconds(sink.linger),
  deliveryTimeout: sink.deliveryTimeout ? milliseconds(sink.deliveryTimeout) : Infinity,
  idleTimeout: milliseconds(sink.idleTimeout),
})
