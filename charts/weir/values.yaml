# The operator and the executors run the same image. Build it with `make image`, and push it to your own registry.
image:
  repository: weir.local/weir
  # Empty means the chart's appVersion.
  tag: ''
  # As sha256:…. It outranks the tag.
  digest: ''
  pullPolicy: IfNotPresent

# For the operator's pods, as a list of { name: … }. A job names its own, in spec.pod.imagePullSecrets.
imagePullSecrets: []

# One replica is elected to lead, through a Lease. Others stand by.
replicas: 1

podDisruptionBudget:
  # With two or more replicas, lets evictions take one at a time.
  enabled: true

# The namespaces whose jobs are run, and in which the operator gets its rights. Empty means the whole cluster.
watchNamespaces: []

crds:
  # Install and upgrade the CRD, unless someone else has installed it. It is never removed.
  install: true

rbac:
  # Let the role view read jobs, and the roles edit and admin write them.
  aggregate: true

# The time between measurements of lag, and so between writes of it.
lagInterval: 10s
# The time between questions to each executor.
pollInterval: 5s

# The operator's: debug, info, warn or error. A job has its own, in spec.log.level.
logLevel: info

# The operator's.
resources:
  requests:
    cpu: 50m
    memory: 128Mi
  limits:
    memory: 512Mi

executor:
  # For each job without spec.pod.resources. A change rolls their executors.
  resources:
    requests:
      cpu: 100m
      memory: 256Mi
    limits:
      memory: 512Mi

# Scraping of the operator and of all executors. Needs the Prometheus Operator's CRDs.
podMonitor:
  enabled: false
  interval: 30s
  # Those that your Prometheus selects, such as release: kube-prometheus-stack.
  labels: {}

# The alerts of files/alerts.yaml. Needs the Prometheus Operator's CRDs.
prometheusRule:
  enabled: false
  labels: {}
  # Where your copy of this page can be read. Each alert links to its section.
  runbookUrl: docs/troubleshooting.md

# A ConfigMap for each file in dashboards/, for Grafana's sidecar to find.
dashboards:
  enabled: true
  # Empty means the release's.
  namespace: ''
  labels:
    grafana_dashboard: '1'
  annotations: {}

# For the operator's pods.
networkPolicy:
  enabled: false
  # The peers that may read its metrics. Nothing else gets in.
  metricsFrom: []
  # Empty leaves egress open. Otherwise it may reach DNS, executors, and what these rules allow, which must include
  # the API server and the jobs' brokers.
  egress: []

# For the operator's pods.
podLabels: {}
podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
priorityClassName: ''
