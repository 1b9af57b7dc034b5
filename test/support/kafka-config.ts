export type Properties = Record<string, string>

/** Where a broker listens. Ids count from 1. */
export interface BrokerAddress {
  id: number
  host: string
  port: number
}

export interface Layout {
  brokerCount: number
  controllerPort: number
}

/** A lone broker is its own controller. Three have a separate one, so that any of them can be killed. */
export const controllerId = ({ brokerCount }: Layout): number => (brokerCount === 1 ? 1 : 100)

const controllerListener = (layout: Layout): string => `CONTROLLER://127.0.0.1:${layout.controllerPort}`

function commonProperties(layout: Layout): Properties {
  const replicas = String(layout.brokerCount)
  const inSync = layout.brokerCount === 1 ? '1' : '2'
  return {
    'controller.listener.names': 'CONTROLLER',
    'controller.quorum.voters': `${controllerId(layout)}@127.0.0.1:${layout.controllerPort}`,
    'listener.security.protocol.map':
      'CONTROLLER:PLAINTEXT,INTERNAL:PLAINTEXT,PLAINTEXT:PLAINTEXT,SSL:SSL,SASL_PLAINTEXT:SASL_PLAINTEXT,SASL_SSL:SASL_SSL',
    'default.replication.factor': replicas,
    'min.insync.replicas': inSync,
    'offsets.topic.replication.factor': replicas,
    'offsets.topic.num.partitions': '3',
    'transaction.state.log.replication.factor': replicas,
    'transaction.state.log.min.isr': inSync,
    'transaction.state.log.num.partitions': '3',
    'auto.create.topics.enable': 'false',
    'group.initial.rebalance.delay.ms': '0',
    'group.min.session.timeout.ms': '1000',
    // A killed broker loses its partitions, and may register again, after this long.
    'broker.session.timeout.ms': '4000',
    'broker.heartbeat.interval.ms': '500',
    'log.segment.delete.delay.ms': '0',
    'log.cleaner.dedupe.buffer.size': String(8 * 1024 * 1024),
  }
}

export const controllerProperties = (layout: Layout): Properties => ({
  ...commonProperties(layout),
  'node.id': String(controllerId(layout)),
  'process.roles': 'controller',
  listeners: controllerListener(layout),
})

export interface Listeners {
  address: BrokerAddress
  advertised: string
  /** Brokers replicate through a listener of their own, which no proxy in front of the clients' one disturbs. */
  internalPort: number
  /** Further ports, by the listener's name. */
  extraPorts: Record<string, number>
}

export function brokerProperties(layout: Layout, listeners: Listeners): Properties {
  const { id, host, port } = listeners.address
  const isController = id === controllerId(layout)
  const others = [
    `INTERNAL://127.0.0.1:${listeners.internalPort}`,
    ...Object.entries(listeners.extraPorts).map(([name, extraPort]) => `${name}://${host}:${extraPort}`),
    ...(isController ? [controllerListener(layout)] : []),
  ]
  return {
    ...commonProperties(layout),
    'node.id': String(id),
    'process.roles': isController ? 'broker,controller' : 'broker',
    listeners: [`PLAINTEXT://${host}:${port}`, ...others].join(','),
    'advertised.listeners': [`PLAINTEXT://${listeners.advertised}`, ...others].join(','),
    'inter.broker.listener.name': 'INTERNAL',
  }
}

export const formatProperties = (properties: Properties): string =>
  Object.entries(properties)
    .map(([name, value]) => `${name}=${value.replaceAll('\\', '\\\\').replaceAll('\n', '\\n')}\n`)
    .join('')
