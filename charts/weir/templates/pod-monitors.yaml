{{- if .Values.podMonitor.enabled }}
{{- range $part := list "operator" "executors" }}
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: {{ printf "%s-%s" $.Release.Name $part | quote }}
  namespace: {{ $.Release.Namespace | quote }}
  labels: {{- include "weir.labelsWith" (list $ $.Values.podMonitor.labels) | nindent 4 }}
spec:
  {{- if eq $part "operator" }}
  selector:
    matchLabels: {{- include "weir.selector" $ | nindent 6 }}
  {{- else }}
  selector:
    matchLabels: { app.kubernetes.io/managed-by: weir }
  namespaceSelector: {{ with $.Values.watchNamespaces }}{ matchNames: {{ toJson . }} }{{ else }}{ any: true }{{ end }}
  {{- end }}
  podMetricsEndpoints:
    - port: http
      path: /metrics
      interval: {{ $.Values.podMonitor.interval }}
{{- end }}
{{- end }}
