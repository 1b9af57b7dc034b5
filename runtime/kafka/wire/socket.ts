import { connect, isIP, type OnReadOpts, type Socket } from 'node:net'
import type { ConnectionOptions } from 'node:tls'
import type { ClusterSpec } from '../../../api/kafka.ts'
import { ReportedError, messageOf } from '../../support/errors.ts'
import { findSecret, readSecret, type Secrets } from '../../support/secrets.ts'

/** All that it takes to reach a cluster. Plain data, so that it can cross threads. */
export interface Access {
  cluster: ClusterSpec
  secrets: Secrets
  requestTimeout: number
}

export interface Address {
  host: string
  port: number
}

export function parseAddress(text: string): Address {
  const colon = text.lastIndexOf(':')
  return { host: text.slice(0, colon).replace(/^\[|\]$/g, ''), port: Number(text.slice(colon + 1)) }
}

export const formatAddress = ({ host, port }: Address): string => `${isIP(host) === 6 ? `[${host}]` : host}:${port}`

/** Starts to connect. What is written meanwhile is sent once the socket, and TLS on it, are up. */
export function openSocket(address: Address, { cluster, secrets }: Access, onread: OnReadOpts): Socket {
  if (!cluster.tls)
    return connect({ ...address, onread })
      .setNoDelay()
      .setKeepAlive(true, 30_000)
  const { secretName } = cluster.tls
  const options = {
    ...address,
    ...(secretName && certificates(secrets, secretName)),
    ...(!isIP(address.host) && { servername: address.host }),
    rejectUnauthorized: true,
    onread,
  }
  try {
    // Loaded here, because a job without TLS should not pay for it in memory.
    return process.getBuiltinModule('node:tls').connect(options).setNoDelay().setKeepAlive(true, 30_000)
  } catch (error) {
    throw new ReportedError(
      'SecretInvalid',
      `The certificate or key in Secret ${secretName ?? ''} is unusable: ${codeOf(error)}.`,
    )
  }
}

function certificates(secrets: Secrets, name: string): ConnectionOptions {
  if (!findSecret(secrets, name, 'tls.crt') && !findSecret(secrets, name, 'tls.key')) {
    return { ca: readSecret(secrets, name, 'ca.crt') }
  }
  const ca = findSecret(secrets, name, 'ca.crt')
  return { ...(ca && { ca }), cert: readSecret(secrets, name, 'tls.crt'), key: readSecret(secrets, name, 'tls.key') }
}

const codeOf = (error: unknown): string => (error as NodeJS.ErrnoException).code ?? messageOf(error)

/** Says why a socket failed, in words that stay the same from one try to the next. */
export function socketFault(broker: string, error: Error): ReportedError {
  const code = codeOf(error)
  if (code === 'ERR_TLS_CERT_ALTNAME_INVALID') {
    return new ReportedError(
      'CertificateUntrusted',
      `The certificate of broker ${broker} is not valid for that host name.`,
    )
  }
  if (/ALERT.*(CERTIFICATE|UNKNOWN_CA)/.test(code)) {
    const advice = "Put one that it trusts in the Secret's tls.crt and tls.key."
    return new ReportedError(
      'AuthenticationFailed',
      `Broker ${broker} refuses the client certificate (${code}). ${advice}`,
    )
  }
  if (/CERT|UNABLE_TO_VERIFY|INVALID_CA/.test(code)) {
    const advice = 'Put its CA in ca.crt of the Secret that tls.secretName names.'
    return new ReportedError(
      'CertificateUntrusted',
      `The certificate of broker ${broker} is not trusted (${code}). ${advice}`,
    )
  }
  if (code.startsWith('ERR_SSL') || error.message.includes('secure TLS connection')) {
    const message = `The TLS handshake with broker ${broker} failed (${code}). Check that this listener uses TLS.`
    return new ReportedError('TlsFailed', message, { transient: true })
  }
  return unreachable(broker, code)
}

export const unreachable = (broker: string, why: string): ReportedError =>
  new ReportedError('BrokersUnreachable', `Broker ${broker} does not answer (${why}).`, { transient: true })
