# A Prometheus rule file. The chart makes a PrometheusRule of it.
# max by (…) keeps an alert the same one when another replica of the operator takes the lead.
groups:
  - name: weir
    rules:
      - alert: WeirJobStalled
        expr: max by (job_namespace, job_name) (weir_job_stalled) == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: Job {{ $labels.job_namespace }}/{{ $labels.job_name }} has stalled, and needs a change.
          runbook_url: docs/troubleshooting.md#a-job-is-stalled

      - alert: WeirJobNotReady
        expr: |
          max by (job_namespace, job_name) (weir_job_ready) == 0
          unless on (job_namespace, job_name) (weir_job_suspended == 1 or weir_job_stalled == 1)
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Job {{ $labels.job_namespace }}/{{ $labels.job_name }} has not been ready for 15 minutes.
          runbook_url: docs/troubleshooting.md#a-job-is-not-ready

      # A job that is suspended, or between its runs, falls behind by design.
      - alert: WeirLagGrowing
        expr: |
          max by (job_namespace, job_name) (weir_job_lag_records)
            > max by (job_namespace, job_name) (weir_job_lag_records offset 10m)
          and on (job_namespace, job_name) weir_job_lag_seconds > 300
          and on (job_namespace, job_name) weir_job_replicas > 0
          unless on (job_namespace, job_name) weir_job_suspended == 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Job {{ $labels.job_namespace }}/{{ $labels.job_name }} is over 5 minutes behind, and its lag grows.
          runbook_url: docs/troubleshooting.md#lag-grows

      - alert: WeirRetentionAtRisk
        expr: max by (job_namespace, job_name) (weir_job_retention_at_risk) == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: Kafka will soon delete what job {{ $labels.job_namespace }}/{{ $labels.job_name }} still needs.
          runbook_url: docs/troubleshooting.md#retention-is-at-risk

      - alert: WeirDataLost
        expr: max by (job_namespace, job_name) (weir_job_data_lost) == 1
        labels: { severity: critical }
        annotations:
          summary: Records were deleted before job {{ $labels.job_namespace }}/{{ $labels.job_name }} read them.
          runbook_url: docs/troubleshooting.md#data-was-lost

      # The second half counts those that an executor wrote before it was first scraped.
      - alert: WeirDeadLetters
        expr: |
          sum by (job_namespace, job_name) (
            increase(weir_dead_letters_total[10m]) > 0
            or (weir_dead_letters_total unless weir_dead_letters_total offset 10m)
          ) > 0
        labels: { severity: warning }
        annotations:
          summary: Job {{ $labels.job_namespace }}/{{ $labels.job_name }} writes dead letters.
          runbook_url: docs/troubleshooting.md#dead-letters-appear

      - alert: WeirExecutorsRestarting
        expr: |
          max by (job_namespace, job_name) (weir_job_executor_restarts)
            - min by (job_namespace, job_name) (min_over_time(weir_job_executor_restarts[30m])) >= 3
        labels: { severity: warning }
        annotations:
          summary: Executors of job {{ $labels.job_namespace }}/{{ $labels.job_name }} keep restarting.
          runbook_url: docs/troubleshooting.md#executors-restart

      - alert: WeirOperatorAbsent
        expr: absent(weir_operator_leader == 1)
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: No Weir operator leads. Jobs run on, but edits wait and most of these alerts are blind.
          runbook_url: docs/troubleshooting.md#the-operator-is-absent
