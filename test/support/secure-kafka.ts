import kafkajs, { type AclEntry } from 'kafkajs'
import { withAdmin } from './admin.ts'
import { createAuthority, type Authority } from './certificates.ts'
import { kafkaTool, startKafka, type Kafka } from './kafka.ts'
import { pollUntil } from './progress.ts'

export interface SecureKafkaOptions {
  /** Passwords by user name. Each user may log in by PLAIN and both SCRAMs, and has no rights until `allow`. */
  users: Record<string, string>
  host?: string
  /** How long a SASL session lasts. */
  reauthenticateMs?: number
  properties?: Record<string, string>
}

export interface Grant {
  operation: 'READ' | 'WRITE' | 'CREATE' | 'DELETE' | 'DESCRIBE' | 'DESCRIBE_CONFIGS' | 'IDEMPOTENT_WRITE'
  resource: 'TOPIC' | 'GROUP' | 'TRANSACTIONAL_ID' | 'CLUSTER'
  /** The cluster's name is kafka-cluster. */
  name: string
  prefixed?: boolean
}

/**
 * `brokers` is a plain listener on which everyone is a super user. `listener('SSL')` demands a client certificate,
 * whose common name is the user. `listener('SASL_SSL')` and `listener('SASL_PLAINTEXT')` demand a password.
 */
export interface SecureKafka extends Kafka {
  /** It signed the broker's certificate, which names only the host's address, and the broker trusts what it issues. */
  authority: Authority
  /** Adds ACLs, and resolves when the broker has them. */
  allow(user: string, grants: Grant[]): Promise<void>
  /** Changes a user's password for both SCRAMs. That for PLAIN is fixed. */
  setPassword(user: string, password: string): Promise<void>
}

const SCRAMS = ['SCRAM-SHA-256', 'SCRAM-SHA-512']

function saslProperties(users: Record<string, string>): Record<string, string> {
  const passwords = Object.entries(users).map(([user, password]) => `user_${user}=${JSON.stringify(password)}`)
  const plain = `org.apache.kafka.common.security.plain.PlainLoginModule required ${passwords.join(' ')};`
  const scram = 'org.apache.kafka.common.security.scram.ScramLoginModule required;'
  return Object.fromEntries(
    ['sasl_ssl', 'sasl_plaintext'].flatMap((listener) =>
      ['PLAIN', ...SCRAMS].map((mechanism) => [
        `listener.name.${listener}.${mechanism.toLowerCase()}.sasl.jaas.config`,
        mechanism === 'PLAIN' ? plain : scram,
      ]),
    ),
  )
}

async function allow(brokers: string[], user: string, grants: Grant[]): Promise<void> {
  const { AclOperationTypes, AclPermissionTypes, AclResourceTypes, ResourcePatternTypes } = kafkajs
  const acl = grants.map(({ operation, resource, name, prefixed }): AclEntry => ({
    principal: `User:${user}`,
    host: '*',
    permissionType: AclPermissionTypes.ALLOW,
    operation: AclOperationTypes[operation],
    resourceType: AclResourceTypes[resource],
    resourceName: name,
    resourcePatternType: prefixed ? ResourcePatternTypes.PREFIXED : ResourcePatternTypes.LITERAL,
  }))
  await withAdmin(brokers, async (admin) => {
    await admin.createAcls({ acl })
    for (const entry of acl) {
      await pollUntil('the broker to have an ACL', async () => (await admin.describeAcls(entry)).resources.length > 0)
    }
  })
}

/** Starts one real broker with TLS, SASL and the standard authorizer. */
export async function startSecureKafka(options: SecureKafkaOptions): Promise<SecureKafka> {
  const { users, host = '127.0.0.1', reauthenticateMs = 3000 } = options
  const authority = await createAuthority()
  const { cert, key } = await authority.issue('broker', [`IP:${host}`])
  const kafka = await startKafka({
    host,
    listeners: ['SSL', 'SASL_SSL', 'SASL_PLAINTEXT'],
    formatArguments: Object.entries(users).flatMap(([user, password]) =>
      SCRAMS.map((mechanism) => `--add-scram=${mechanism}=[name=${user},password=${password}]`),
    ),
    properties: {
      'authorizer.class.name': 'org.apache.kafka.metadata.authorizer.StandardAuthorizer',
      'super.users': 'User:ANONYMOUS',
      'ssl.keystore.type': 'PEM',
      'ssl.keystore.certificate.chain': cert,
      'ssl.keystore.key': key,
      'ssl.truststore.type': 'PEM',
      'ssl.truststore.certificates': authority.cert,
      'ssl.principal.mapping.rules': 'RULE:^CN=(.*)$/$1/',
      'listener.name.ssl.ssl.client.auth': 'required',
      'sasl.enabled.mechanisms': ['PLAIN', ...SCRAMS].join(','),
      'connections.max.reauth.ms': String(reauthenticateMs),
      ...saslProperties(users),
      ...options.properties,
    },
  })
  return {
    ...kafka,
    authority,
    allow: (user, grants) => allow(kafka.brokers, user, grants),
    async setPassword(user, password) {
      // Kafka refuses a request that names one user twice.
      for (const mechanism of SCRAMS) {
        await kafkaTool('org.apache.kafka.tools.ConfigCommand', [
          `--bootstrap-server=${kafka.brokers.join(',')}`,
          '--alter',
          '--entity-type=users',
          `--entity-name=${user}`,
          `--add-config=${mechanism}=[password=${password}]`,
        ])
      }
    },
  }
}
