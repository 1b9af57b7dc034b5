import { randomBytes } from 'node:crypto'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { whenThisProcessEnds } from './commands.ts'
import { requirePrograms } from './debian.ts'
import { freePort } from './free-ports.ts'
import * as config from './kafka-config.ts'
import { kafkaClassPath, KafkaServer, QUICK_JVM } from './kafka-server.ts'

export { kafkaTool } from './kafka-server.ts'

export interface KafkaOptions {
  brokers?: 1 | 3
  /** Settings for every server, over the defaults in kafka-config.ts. */
  properties?: config.Properties
  /** Further settings for one server, by its id. */
  propertiesOf?: (id: number) => config.Properties
  /** The address to listen on. In `make cluster-shell`, pods can reach $KAFKA_HOST. */
  host?: string
  /** The first broker's port, where a free one will not do. */
  port?: number
  /** Gives the host:port that a broker tells clients to use, such as that of a proxy in front of it. */
  advertise?: (broker: config.BrokerAddress) => string | Promise<string>
  /** Further listeners, each on a free port. SSL, SASL_PLAINTEXT and SASL_SSL need no entry in the protocol map. */
  listeners?: string[]
  /** Further arguments for formatting the storage, such as --add-scram. */
  formatArguments?: string[]
  jvmFlags?: readonly string[]
}

export interface Kafka {
  /** The advertised host:port of each broker's plain listener. */
  brokers: string[]
  /** The same for one of `options.listeners`. */
  listener(name: string): string[]
  /** A broker by its id, from 1: to kill it, restart it or read its log. */
  broker(id: number): KafkaServer
  /** Ends every process and deletes the data. That also happens when the calling process dies. */
  stop(): Promise<void>
}

/** Starts a real Kafka cluster in KRaft mode, and resolves when all its brokers take requests. */
export async function startKafka(options: KafkaOptions = {}): Promise<Kafka> {
  await requirePrograms('ps')
  await kafkaClassPath()
  const layout = { brokerCount: options.brokers ?? 1, controllerPort: await freePort() }
  const brokers = await Promise.all(Array.from({ length: layout.brokerCount }, (_, i) => planListeners(i + 1, options)))
  const settings = new Map(brokers.map((broker) => [broker.address.id, config.brokerProperties(layout, broker)]))
  if (layout.brokerCount > 1) settings.set(config.controllerId(layout), config.controllerProperties(layout))

  const folder = await mkdtemp(join(tmpdir(), 'weir-kafka-'))
  // The pause lets the servers die first, so that they write nothing after the removal.
  const callOff = whenThisProcessEnds(['sh', '-c', 'sleep 1; rm -rf "$0"', folder])
  const servers = new Map(
    settings.keys().map((id) => [id, new KafkaServer(join(folder, String(id)), options.jvmFlags ?? QUICK_JVM)]),
  )
  const kafka: Kafka = {
    brokers: brokers.map(({ advertised }) => advertised),
    listener: (name) =>
      brokers.map(({ address, extraPorts }) => `${address.host}:${found(extraPorts[name], `listener ${name}`)}`),
    broker: (id) => found(servers.get(id), `broker ${id}`),
    async stop() {
      await Promise.all(servers.values().map((server) => server.kill()))
      await rm(folder, { recursive: true, force: true })
      callOff()
    },
  }

  const formatArguments = [`--cluster-id=${randomBytes(16).toString('base64url')}`, ...(options.formatArguments ?? [])]
  try {
    await Promise.all(
      servers
        .entries()
        .map(([id, server]) =>
          server.format({ ...settings.get(id), ...options.properties, ...options.propertiesOf?.(id) }, formatArguments),
        ),
    )
    await Promise.all(servers.values().map((server) => server.start()))
  } catch (error) {
    await kafka.stop()
    throw error
  }
  return kafka
}

async function planListeners(id: number, options: KafkaOptions): Promise<config.Listeners> {
  const host = options.host ?? '127.0.0.1'
  const address = { id, host, port: options.port === undefined ? await freePort(host) : options.port + id - 1 }
  const extraPorts: Record<string, number> = {}
  for (const name of options.listeners ?? []) extraPorts[name] = await freePort(host)
  const advertised = (await options.advertise?.(address)) ?? `${host}:${address.port}`
  return { address, advertised, internalPort: await freePort(), extraPorts }
}

function found<T>(value: T | undefined, what: string): T {
  if (value === undefined) throw new Error(`This Kafka has no ${what}.`)
  return value
}
