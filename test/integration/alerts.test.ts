import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { beforeAll, expect, test } from 'vitest'
import { parse } from 'yaml'
import { capture, ROOT } from '../support/commands.ts'
import { prometheusProgram } from '../support/prometheus.ts'
import { folderWith } from './support/command.ts'

const FILE = join(ROOT, 'charts/weir/files/alerts.yaml')
const RULES: { alert: string; labels: object; annotations: Record<string, string> }[] = parse(
  readFileSync(FILE, 'utf8'),
).groups[0].rules

/** Values of metrics, one a minute, in promtool's notation. */
type History = Record<string, string>

const BEHIND = { weir_job_lag_records: '1000+100x40', weir_job_lag_seconds: '400+30x40', weir_job_replicas: '1x40' }
const NOT_READY = { weir_job_ready: '0x40', weir_job_stalled: '0x40', weir_job_suspended: '0x40' }

/** For each alert, histories after whose 30 minutes it must fire, and others after which it must not. */
const CASES: Record<string, { fires: History[]; quiet: History[] }> = {
  WeirJobStalled: { fires: [{ weir_job_stalled: '0x20 1x20' }], quiet: [{ weir_job_stalled: '0x29 1x10' }] },
  WeirJobNotReady: {
    fires: [NOT_READY],
    quiet: [
      { ...NOT_READY, weir_job_suspended: '1x40' },
      { ...NOT_READY, weir_job_stalled: '1x40' },
      { ...NOT_READY, weir_job_ready: '1x20 0x20' },
    ],
  },
  WeirLagGrowing: {
    fires: [BEHIND],
    quiet: [
      { ...BEHIND, weir_job_lag_records: '9000-100x40' },
      { ...BEHIND, weir_job_lag_seconds: '2x40' },
      { ...BEHIND, weir_job_replicas: '0x40' },
      { ...BEHIND, weir_job_suspended: '1x40' },
    ],
  },
  WeirRetentionAtRisk: {
    fires: [{ weir_job_retention_at_risk: '0x25 1x10' }],
    quiet: [{ weir_job_retention_at_risk: '1x25 0x10' }],
  },
  WeirDataLost: { fires: [{ weir_job_data_lost: '0x29 1' }], quiet: [{ weir_job_data_lost: '0x40' }] },
  WeirDeadLetters: {
    fires: [{ weir_dead_letters_total: '0x25 1x10' }, { weir_dead_letters_total: '_x25 4x10' }],
    quiet: [
      { weir_dead_letters_total: '0x5 7x40' },
      { weir_dead_letters_total: '7x25 0x10' },
      { weir_dead_letters_total: '_x25 0x10' },
    ],
  },
  WeirExecutorsRestarting: {
    fires: [{ weir_job_executor_restarts: '0x20 1 2 3x10' }, { weir_job_executor_restarts: '9x20 0 1 2 3x10' }],
    quiet: [{ weir_job_executor_restarts: '9x40' }, { weir_job_executor_restarts: '0x20 1x20' }],
  },
  WeirOperatorAbsent: {
    fires: [{ weir_operator_leader: '1x10 stale' }, { weir_operator_leader: '0x40' }],
    quiet: [{ weir_operator_leader: '1x27 0 1x10' }],
  },
}

let promtool: string
beforeAll(async () => void (promtool = await prometheusProgram('promtool')))

test.concurrent.for(RULES)('$alert fires when it should, and only then', async (rule, { onTestFinished }) => {
  const job = { job_namespace: 'shop', job_name: 'totals' }
  const summary = rule.annotations.summary.replace(
    /\{\{ \$labels\.(\w+) \}\}/g,
    (_, label: keyof typeof job) => job[label],
  )
  const alert = {
    exp_labels: { ...rule.labels, ...(rule.alert === 'WeirOperatorAbsent' ? {} : job) },
    exp_annotations: { ...rule.annotations, summary },
  }
  const after = (exp_alerts: object[]) => (history: History) => ({
    name: JSON.stringify(history),
    interval: '1m',
    input_series: Object.entries(history).map(([name, values]) => ({
      series: `${name}{job_namespace="shop",job_name="totals",pod="a"}`,
      values,
    })),
    alert_rule_test: [{ eval_time: '30m', alertname: rule.alert, exp_alerts }],
  })
  const { fires, quiet } = CASES[rule.alert]
  const cwd = folderWith(onTestFinished, {
    'test.yaml': { rule_files: [FILE], tests: [...fires.map(after([alert])), ...quiet.map(after([]))] },
  })
  expect(await capture([promtool, 'test', 'rules', 'test.yaml'], { cwd })).toContain('SUCCESS')
})
