import { expect } from 'vitest'
import { CONFIG_MAPS, DEPLOYMENTS, EVENTS, JOBS, PODS, RUNS } from '../../../operator/kube/objects.ts'
import {
  apply,
  create,
  eventually,
  get,
  kubectl,
  list,
  operatorPods,
  pageOf,
  patch,
  remove,
  type Json,
} from './cluster.ts'
import { BROKERS } from './topics.ts'

/** A job that copies `<namespace>.<name>.in` to `<namespace>.<name>.out`, unless its spec says otherwise. */
export class TestJob {
  readonly namespace: string
  readonly name: string
  readonly input: string
  readonly output: string
  readonly group: string

  constructor(namespace: string, name: string) {
    this.namespace = namespace
    this.name = name
    this.input = `${namespace}.${name}.in`
    this.output = `${namespace}.${name}.out`
    this.group = `weir.${namespace}.${name}`
  }

  manifest({ kafka, pod, ...spec }: Json = {}) {
    return {
      apiVersion: 'weir.dev/v1',
      kind: 'StreamingJob',
      metadata: { name: this.name, namespace: this.namespace },
      spec: {
        kafka: { brokers: BROKERS, heartbeatInterval: '500ms', ...kafka },
        source: { topics: [this.input] },
        sink: { kafka: { topic: this.output } },
        batch: { interval: '500ms' },
        // The default request would let only a few pods on a small node.
        pod: { resources: { requests: { cpu: '20m' }, limits: { memory: '512Mi' } }, ...pod },
        ...spec,
      },
    }
  }

  apply = (spec?: Json) => apply(this.manifest(spec))
  /** As `apply`, without the cost of starting kubectl. */
  create = (spec?: Json) => create(JOBS, this.manifest(spec))
  edit = (spec: Json) => patch(JOBS, this, { spec })
  delete = () => remove(JOBS, this)
  read = () => get(JOBS, this)
  deployment = () => get(DEPLOYMENTS, this)
  /** With those on their way out, which may still be listed after a rollout has ended. */
  allPods = () => list(PODS, this.namespace, `weir.dev/job=${this.name}`)
  pods = async () => (await this.allPods()).filter(({ metadata }) => !metadata.deletionTimestamp)
  podNames = async () => (await this.pods()).map((pod) => pod.metadata.name)
  runs = () => list(RUNS, this.namespace, `weir.dev/job=${this.name}`)
  status = async () => (await this.read()).status
  configMaps = () => list(CONFIG_MAPS, this.namespace, `weir.dev/job=${this.name}`)
  events = async () =>
    (await list(EVENTS, this.namespace)).filter(
      (e) => e.involvedObject.kind === 'StreamingJob' && e.involvedObject.name === this.name,
    )
  eventsOf = async (reason: string) => (await this.events()).filter((event) => event.reason === reason)
  kubectl = (...args: string[]) => kubectl(`--namespace=${this.namespace}`, ...args)

  /** Waits until a condition has a reason, for the spec as it now is, and returns the condition. */
  reaches(reason: string, type = 'Ready') {
    return eventually(async () => {
      const { metadata, status } = await this.read()
      const condition = status.conditions?.find((each: Json) => each.type === type)
      const expected = { reason, observedGeneration: metadata.generation }
      expect(condition, `${this.name}: ${JSON.stringify(status)}`).toMatchObject(expected)
      return condition
    })
  }

  async kubectlWait() {
    await this.kubectl('wait', '--for=condition=Ready', `sj/${this.name}`, '--timeout=2m').catch(async (error) => {
      throw new Error(`Not ready: ${JSON.stringify((await this.read()).status)}`, { cause: error })
    })
  }

  /** The job's series on the chart's operator, by their names and further labels. */
  async metrics(): Promise<Record<string, number>> {
    const identity = `job_namespace="${this.namespace}",job_name="${this.name}"`
    const lines = (await pageOf((await operatorPods())[0], 'metrics')).split('\n')
    const own = lines.filter((line) => line.includes(identity)).map((line) => line.split(' '))
    const shorten = (series: string) => series.replace(`{${identity}}`, '').replace(`${identity},`, '')
    return Object.fromEntries(own.map(([series, value]) => [shorten(series), Number(value)]))
  }

  lagBecomes(lag: number | undefined) {
    return eventually(async () => {
      const { status } = await this.read()
      expect(status.lag, JSON.stringify(status)).toBe(lag)
    })
  }
}

/** Code that appends a tag to each value. */
export const tagging = (tag: string) =>
  `import { defineJob } from 'weir'\nexport default defineJob((stream) => stream.text().map((text: string) => text + '${tag}'))\n`

export const configMap = ({ namespace }: TestJob, name: string, data: Record<string, string>) => ({
  apiVersion: 'v1',
  kind: 'ConfigMap',
  metadata: { name, namespace },
  data,
})

export const secret = ({ namespace }: TestJob, name: string, stringData: Record<string, string>) => ({
  apiVersion: 'v1',
  kind: 'Secret',
  metadata: { name, namespace },
  stringData,
})
