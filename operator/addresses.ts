// A short host name means one thing in a job's namespace and another in the operator's.
import { isIP } from 'node:net'

/** Whether a pod's DNS search path may complete this name with the pod's namespace: `kafka`, or `kafka-0.brokers`. */
export function isRelative(host: string): boolean {
  return !isIP(host) && host !== 'localhost' && !host.endsWith('.') && host.split('.').length <= 2
}

export const hostOf = (address: string): string => address.slice(0, address.lastIndexOf(':')).replace(/^\[|\]$/g, '')

/** One spelling for the ways to name a Service: `kafka:9092`, `kafka.shop:9092`, `kafka.shop.svc.cluster.local:9092`. */
export function canonicalAddress(address: string, namespace: string): string {
  const host = hostOf(address).toLowerCase()
  const whole = isRelative(host) && !host.includes('.') ? `${host}.${namespace}` : host
  return whole.replace(/(\.svc(\.cluster\.local)?)?\.?$/, '') + address.slice(address.lastIndexOf(':'))
}
