# The operator and the executors run the same image. Build it with `make image`, and push it to your own registry.
image:
  repository: weir.local/weir
  # Empty means the chart's appVersion.
  tag: ''
  pullPolicy: IfNotPresent

# For the operator's pods. A job names its own, in spec.pod.imagePullSecrets.
imagePullSecrets: []

# One replica leads. Others stand by.
replicas: 1

# The namespaces whose jobs are run, and in which the operator gets its rights. Empty means the whole cluster.
watchNamespaces: []

# The time between measurements of lag, and so between writes of it.
lagInterval: 10s
# The time between questions to each executor.
pollInterval: 5s

logLevel: info

resources:
  requests:
    cpu: 50m
    memory: 128Mi
  limits:
    memory: 512Mi

podLabels: {}
podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
priorityClassName: ''
