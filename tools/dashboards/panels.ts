import type { Builder } from '@grafana/grafana-foundation-sdk/cog'
import * as common from '@grafana/grafana-foundation-sdk/common'
import * as dashboard from '@grafana/grafana-foundation-sdk/dashboard'
import * as prometheus from '@grafana/grafana-foundation-sdk/prometheus'
import * as stat from '@grafana/grafana-foundation-sdk/stat'
import * as table from '@grafana/grafana-foundation-sdk/table'
import * as timeseries from '@grafana/grafana-foundation-sdk/timeseries'

export const DATA_SOURCE: common.DataSourceRef = { type: 'prometheus', uid: '${datasource}' }

/** Grafana's names for units. */
export const UNIT = {
  count: 'short',
  seconds: 's',
  bytes: 'bytes',
  bytesASecond: 'Bps',
  recordsASecond: 'recps',
  aSecond: 'ops',
  share: 'percentunit',
} as const

type Unit = (typeof UNIT)[keyof typeof UNIT]

export type Panel = timeseries.PanelBuilder | stat.PanelBuilder | table.PanelBuilder

/** PromQL by its legend. */
export type Queries = Record<string, string>

const query = (expr: string, index: number): prometheus.DataqueryBuilder =>
  new prometheus.DataqueryBuilder()
    .datasource(DATA_SOURCE)
    .refId(String.fromCharCode(65 + index))
    .expr(expr)

export function graph(title: string, unit: Unit, queries: Queries): timeseries.PanelBuilder {
  const legend = new common.VizLegendOptionsBuilder()
    .showLegend(true)
    .displayMode(common.LegendDisplayMode.List)
    .placement(common.LegendPlacement.Bottom)
  return new timeseries.PanelBuilder()
    .title(title)
    .unit(unit)
    .min(0)
    .fillOpacity(10)
    .legend(legend)
    .span(8)
    .height(7)
    .targets(Object.entries(queries).map(([name, expr], index) => query(expr, index).range().legendFormat(name)))
}

/** The colour of a figure below 1, and from 1 on. */
const TONES = { neutral: ['text', 'text'], zeroIsGood: ['green', 'red'], zeroIsBad: ['red', 'green'] } as const

export function figure(
  title: string,
  unit: Unit,
  expr: string,
  tone: keyof typeof TONES = 'neutral',
): stat.PanelBuilder {
  const [low, high] = TONES[tone]
  const steps = [
    { value: null, color: low },
    { value: 1, color: high },
  ]
  return new stat.PanelBuilder()
    .title(title)
    .unit(unit)
    .thresholds(new dashboard.ThresholdsConfigBuilder().mode(dashboard.ThresholdsMode.Absolute).steps(steps))
    .reduceOptions(new common.ReduceDataOptionsBuilder().calcs(['lastNotNull']))
    .graphMode(common.BigValueGraphMode.None)
    .span(4)
    .height(4)
    .withTarget(query(expr, 0).instant())
}

/** The labels of a query's series, as rows. */
export function listing(title: string, expr: string): table.PanelBuilder {
  return new table.PanelBuilder()
    .title(title)
    .span(24)
    .height(7)
    .withTarget(query(expr, 0).instant().format(prometheus.PromQueryFormat.Table))
    .withTransformation({ id: 'organize', options: { excludeByName: { Time: true, Value: true } } })
}

/** A choice among the values that a label has in some series. */
export function choice(name: string, label: string, series: string): dashboard.QueryVariableBuilder {
  return new dashboard.QueryVariableBuilder(name)
    .datasource(DATA_SOURCE)
    .query(`label_values(${series}, ${label})`)
    .refresh(dashboard.VariableRefresh.OnTimeRangeChanged)
    .sort(dashboard.VariableSort.AlphabeticalAsc)
}

export interface Board {
  uid: string
  title: string
  variables: Builder<dashboard.VariableModel>[]
  rows: Record<string, Panel[]>
}

/* eslint-disable @typescript-eslint/no-deprecated -- the newer dashboard schema loads only in the newest Grafana */
export function build({ uid, title, variables, rows }: Board): dashboard.Dashboard {
  const others = new dashboard.DashboardLinkBuilder('Weir')
    .type(dashboard.DashboardLinkType.Dashboards)
    .tags(['weir'])
    .keepTime(true)
  const board = new dashboard.DashboardBuilder(title)
    .uid(uid)
    .tags(['weir'])
    .time({ from: 'now-1h', to: 'now' })
    .refresh('30s')
    .tooltip(dashboard.DashboardCursorSync.Crosshair)
    .link(others)
    .variables([
      new dashboard.DatasourceVariableBuilder('datasource').label('data source').type('prometheus'),
      ...variables,
    ])
  let id = 0
  for (const [heading, panels] of Object.entries(rows)) {
    board.withRow(new dashboard.RowBuilder(heading).id(++id))
    for (const panel of panels) board.withPanel(panel.id(++id).datasource(DATA_SOURCE))
  }
  return board.build()
}
