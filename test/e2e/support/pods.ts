import { text } from 'node:stream/consumers'
import { pathOf, PODS } from '../../../operator/kube/objects.ts'
import { api, list, patch, type Json } from '../../support/kubernetes/api.ts'
import { OPERATOR_NAMESPACE } from '../../support/kubernetes/chart.ts'

const textAt = async (path: string) => text(await api.open({ method: 'GET', path, accept: '*/*' }))

export const operatorPods = () => list(PODS, OPERATOR_NAMESPACE, 'app.kubernetes.io/name=weir-operator')

/** Fetches a page of a pod through the API server, since pods are not in reach from outside every kind of cluster. */
export const pageOf = ({ metadata }: Json, page: string) => textAt(`${pathOf(PODS, metadata)}:8080/proxy/${page}`)

export const logOf = ({ metadata }: Json) => textAt(`${pathOf(PODS, metadata)}/log`)

/** The kubelet refreshes a mounted Secret or ConfigMap within a minute or two, or at once when the pod is touched. */
export const touch = ({ metadata }: Json) =>
  patch(PODS, metadata, { metadata: { annotations: { touched: String(Date.now()) } } })

/** Matches a pod whose executor has been restarted so many times. */
export const restarted = (restartCount: number) => ({ status: { containerStatuses: [{ restartCount }] } })
