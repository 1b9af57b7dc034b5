import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import type { Json } from '../../support/kubernetes/api.ts'
import { CHART } from '../../support/kubernetes/chart.ts'
import type { Prometheus, Series } from '../../support/prometheus.ts'

/** What a user has chosen at the top of a dashboard. */
export interface View {
  namespace: string
  job?: string
  /** The end and the length of the span that rates cover, in seconds. */
  time: number
  span: number
}

const dashboard = (name: string): Json => JSON.parse(readFileSync(join(CHART, 'dashboards', `${name}.json`), 'utf8'))

const withVariables = (query: string, { namespace, job = '.*', span }: View) =>
  query
    .replaceAll('$namespace', namespace)
    .replaceAll('$job', job)
    .replaceAll('$__rate_interval', `${Math.round(span * 1000)}ms`)

/** A series' name in the legend, or else the values of its labels. */
const nameOf = ({ metric }: Series, legend?: string) =>
  legend?.replace(/\{\{(\w+)\}\}/g, (_, label) => metric[label]) ?? Object.values(metric).join(' ')

/** What Grafana would show, by the title of each panel: one number, or one for each series by its name. */
export async function panelsOf(prometheus: Prometheus, name: string, view: View): Promise<Record<string, Json>> {
  const shown: Record<string, Json> = {}
  for (const { title, targets } of dashboard(name).panels.filter((panel: Json) => panel.targets)) {
    const values: Record<string, number> = {}
    for (const { expr, legendFormat } of targets) {
      // The fallback is taken off, or a wrong metric name would show as 0.
      const query = withVariables(expr.replace(/ or vector\(0\)$/, ''), view)
      for (const series of await prometheus.query(query, view.time)) {
        values[nameOf(series, legendFormat)] = Number(series.value[1])
      }
    }
    shown[title] = values[''] ?? values
  }
  return shown
}

/** What each of a dashboard's variables would offer. */
export async function choicesOf(prometheus: Prometheus, name: string, view: View): Promise<Record<string, string[]>> {
  const choices: Record<string, string[]> = {}
  for (const variable of dashboard(name).templating.list.filter(({ type }: Json) => type === 'query')) {
    const [, selector, label] = /^label_values\((.*), (\w+)\)$/.exec(variable.query)!
    const series = await prometheus.query(withVariables(selector, view), view.time)
    choices[variable.name] = [...new Set(series.map(({ metric }) => metric[label]))].sort()
  }
  return choices
}
