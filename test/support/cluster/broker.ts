// The cluster's Kafka, as a daemon. Usage: broker.ts HOST FOLDER
import { rename, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { startKafka } from '../kafka.ts'

const [host, folder = '.'] = process.argv.slice(2)
const kafka = await startKafka({ host })
process.once('SIGTERM', () => void kafka.stop())
await writeFile(join(folder, 'brokers.draft'), kafka.brokers.join(','))
await rename(join(folder, 'brokers.draft'), join(folder, 'brokers'))
