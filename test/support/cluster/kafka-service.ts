import { KAFKA_SERVICE_IP } from './provider.ts'

/** A Service that leads `kafka:9092`, as the examples have it, to the broker that runs beside the cluster. */
export function kafkaService(broker: string): object {
  const [host, port] = broker.split(':')
  const metadata = { name: 'kafka', namespace: 'default' }
  return {
    apiVersion: 'v1',
    kind: 'List',
    items: [
      { apiVersion: 'v1', kind: 'Service', metadata, spec: { clusterIP: KAFKA_SERVICE_IP, ports: [{ port: 9092 }] } },
      {
        apiVersion: 'discovery.k8s.io/v1',
        kind: 'EndpointSlice',
        metadata: { ...metadata, labels: { 'kubernetes.io/service-name': 'kafka' } },
        addressType: 'IPv4',
        endpoints: [{ addresses: [host] }],
        ports: [{ name: '', port: Number(port) }],
      },
    ],
  }
}
