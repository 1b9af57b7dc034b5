import { saslAuthenticateV2, saslHandshakeV1, saslPlain, saslScramSha, type Connection } from '@platformatic/kafka'
import type { ClusterSpec } from '../../../api/kafka.ts'
import { ReportedError } from '../../support/errors.ts'
import { readSecret, type Secrets } from '../../support/secrets.ts'
import { errorName } from './errors.ts'
import { request, type Request } from './request.ts'

type Sasl = NonNullable<ClusterSpec['sasl']>
type Exchange = <Response>(request: Request<Response>) => Promise<Response>
type Answer = saslAuthenticateV2.SaslAuthenticateResponse

/** Signs in on a connection, and gives the lifetime of the session in milliseconds. */
export async function authenticate(exchange: Exchange, broker: string, sasl: Sasl, secrets: Secrets): Promise<number> {
  const { mechanism, secretName } = sasl
  const username = readSecret(secrets, secretName, 'username')
  const password = readSecret(secrets, secretName, 'password')

  const handshake = await exchange(request(saslHandshakeV1, mechanism))
  if (handshake.errorCode !== 0) {
    const offered =
      errorName(handshake.errorCode) === 'UNSUPPORTED_SASL_MECHANISM' ? handshake.mechanisms.join(', ') : 'no SASL'
    throw new ReportedError(
      'AuthenticationFailed',
      `Broker ${broker} does not take SASL ${mechanism}. It offers ${offered}.`,
    )
  }

  // The broker's own words are left out, since they can quote the user name.
  const refused = new ReportedError(
    'AuthenticationFailed',
    `Broker ${broker} refuses the SASL ${mechanism} login: the username or password in Secret ${secretName} is wrong.`,
  )
  const { promise, resolve, reject } = Promise.withResolvers<Answer>()
  const finish = (error: Error | null, answer?: Answer): void => (answer && !error ? resolve(answer) : reject(refused))
  const step = (_: unknown, bytes: Buffer, next: (error: null, answer: Answer) => void): void => {
    exchange(request(saslAuthenticateV2, bytes))
      .then((answer) => (answer.errorCode === 0 ? next(null, answer) : reject(refused)))
      .catch(reject)
  }
  // The library's mechanisms only hand their connection on to `step`, which has its own.
  const api = step as unknown as saslAuthenticateV2.SASLAuthenticationAPI
  const none = undefined as unknown as Connection
  if (mechanism === 'PLAIN') saslPlain.authenticate(api, none, username, password, finish)
  else {
    const hash = mechanism === 'SCRAM-SHA-256' ? 'SHA-256' : 'SHA-512'
    saslScramSha.authenticate(api, none, hash, username, password, saslScramSha.defaultCrypto, finish)
  }
  return Number((await promise).sessionLifetimeMs) || Infinity
}
