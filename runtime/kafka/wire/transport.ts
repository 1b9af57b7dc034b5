import { Connection, type ConnectionOptions } from './connection.ts'
import type { Access, Address } from './socket.ts'

export type BrokerConnection = Pick<Connection, 'closed' | 'send' | 'close'>

/** Opens a connection to one broker. */
export type Transport = (address: Address, access: Access, options: ConnectionOptions) => BrokerConnection

export const overSockets: Transport = (address, access, options) => new Connection(address, access, options)
