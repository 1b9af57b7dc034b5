// What `helm test` runs, with the operator's rights: can it list jobs, and does a leader renew the Lease?
/* global fetch, AbortSignal */
import console from 'node:console'
import { readFileSync } from 'node:fs'
import { env, exit } from 'node:process'
import { setTimeout as sleep } from 'node:timers/promises'

const token = readFileSync('/var/run/secrets/kubernetes.io/serviceaccount/token', 'utf8')
const host = env.KUBERNETES_SERVICE_HOST.includes(':')
  ? `[${env.KUBERNETES_SERVICE_HOST}]`
  : env.KUBERNETES_SERVICE_HOST

async function get(path) {
  const options = { headers: { authorization: `Bearer ${token}` }, signal: AbortSignal.timeout(10_000) }
  const response = await fetch(`https://${host}:${env.KUBERNETES_SERVICE_PORT}${path}`, options)
  if (!response.ok) throw new Error(`${path} gave ${response.status}: ${await response.text()}`)
  return response.json()
}

let first
async function check() {
  for (const namespace of env.WATCHED.split(',')) {
    await get(`/apis/weir.dev/v1${namespace && `/namespaces/${namespace}`}/streamingjobs?limit=1`)
  }
  const { spec } = await get(`/apis/coordination.k8s.io/v1/namespaces/${env.NAMESPACE}/leases/${env.LEASE}`)
  first ??= spec.renewTime
  if (!spec.holderIdentity || spec.renewTime === first) throw new Error('No operator renews the Lease.')
  console.log(`${spec.holderIdentity} leads, and can read jobs.`)
  exit(0)
}

let failure
for (let tries = 0; tries < 60; tries++) {
  failure = await check().catch((error) => error)
  await sleep(1000)
}
console.error(failure.message)
exit(1)
