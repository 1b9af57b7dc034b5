import { expect, type TestContext } from 'vitest'
import { CONFIG_MAPS, CRON_JOBS, DEPLOYMENTS, EVENTS, JOBS, PODS, RUNS } from '../../../operator/kube/objects.ts'
import { apply, create, eventually, get, kubectl, list, patch, remove, type Json } from './api.ts'
import { BROKERS } from './topics.ts'

/** What `shows` fetches beside the job itself, each by the method of that name. */
const PARTS = ['deployment', 'cronJobs', 'runs', 'pods', 'allPods', 'configMaps', 'events', 'metrics'] as const

/** `conditions` has those for the spec as it now is, by their types. */
export type JobState = Record<'status' | 'conditions' | 'lag' | (typeof PARTS)[number], Json>

/** Matches a condition by its reason, and by a part or a pattern of its message. */
export function because(reason: string, message?: string | RegExp) {
  if (message === undefined) return { reason }
  return {
    reason,
    message: typeof message === 'string' ? expect.stringContaining(message) : expect.stringMatching(message),
  }
}

/** Matches a list in which some item has these fields. */
export const including = (fields: object) => expect.arrayContaining([expect.objectContaining(fields)])

const noMetrics = () => Promise.reject(new Error('This job was made without a way to the metrics of its operator.'))

/** A job that copies `<namespace>.<name>.in` to `<namespace>.<name>.out`, unless its spec says otherwise. */
export class TestJob {
  readonly namespace: string
  readonly name: string
  readonly input: string
  readonly output: string
  readonly group: string
  readonly #operatorMetrics: () => Promise<string>

  constructor(namespace: string, name: string, operatorMetrics: () => Promise<string> = noMetrics) {
    this.#operatorMetrics = operatorMetrics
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
  cronJobs = () => list(CRON_JOBS, this.namespace, `weir.dev/job=${this.name}`)
  status = async () => (await this.read()).status
  configMaps = () => list(CONFIG_MAPS, this.namespace, `weir.dev/job=${this.name}`)
  events = async () =>
    (await list(EVENTS, this.namespace)).filter(
      (e) => e.involvedObject.kind === 'StreamingJob' && e.involvedObject.name === this.name,
    )
  eventsOf = async (reason: string) => (await this.events()).filter((event) => event.reason === reason)
  kubectl = (...args: string[]) => kubectl(`--namespace=${this.namespace}`, ...args)

  /**
   * Waits until the job matches all of `expected` at once, and returns what it saw. Its status, its children, its
   * events and its metrics change at different times, so to wait for one and then assert another fails by chance.
   */
  shows(expected: Partial<JobState>): Promise<JobState> {
    return eventually(async () => {
      const { metadata, status = {} } = await this.read()
      const current = (status.conditions ?? []).filter((each: Json) => each.observedGeneration === metadata.generation)
      const conditions = Object.fromEntries(current.map((each: Json) => [each.type, each]))
      const state: Json = { status, conditions, lag: status.lag }
      for (const part of PARTS) if (part in expected) state[part] = await this[part]()
      expect(state, `${this.name}: ${JSON.stringify(status)}`).toMatchObject(expected)
      return state
    })
  }

  /** Waits until a condition has a reason, and perhaps a message, and returns the condition. */
  async reaches(reason: string, type = 'Ready', message?: string | RegExp) {
    return (await this.shows({ conditions: { [type]: because(reason, message) } })).conditions[type]
  }

  lagBecomes = (lag: number | undefined) => this.shows({ lag })

  /** Waits until the lag is unknown, for this reason. */
  lagFails = (reason: string, message?: string) =>
    this.shows({ lag: undefined, conditions: { LagKnown: { status: 'False', ...because(reason, message) } } })

  deletedAfter({ onTestFinished }: TestContext) {
    onTestFinished(async () => {
      if (await this.read()) await this.delete()
    })
    return this
  }

  async kubectlWait() {
    await this.kubectl('wait', '--for=condition=Ready', `sj/${this.name}`, '--timeout=2m').catch(async (error) => {
      throw new Error(`Not ready: ${JSON.stringify((await this.read()).status)}`, { cause: error })
    })
  }

  /** The job's series on its operator, by their names and further labels. */
  async metrics(): Promise<Record<string, number>> {
    const identity = `job_namespace="${this.namespace}",job_name="${this.name}"`
    const lines = (await this.#operatorMetrics()).split('\n')
    const own = lines.filter((line) => line.includes(identity)).map((line) => line.split(' '))
    const shorten = (series: string) => series.replace(`{${identity}}`, '').replace(`${identity},`, '')
    return Object.fromEntries(own.map(([series, value]) => [shorten(series), Number(value)]))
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
