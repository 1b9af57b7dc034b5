import { cluster } from '../api/kafka.ts'
import { InvalidInput } from './errors.ts'

export function parseBrokers(flag: string): string[] {
  const parsed = cluster.shape.brokers.safeParse(flag.split(',').map((address) => address.trim()))
  if (parsed.success) return parsed.data
  throw new InvalidInput({ file: '--brokers', message: 'each address must be host:port, such as kafka:9092' })
}
