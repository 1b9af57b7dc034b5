{{- if .Values.prometheusRule.enabled }}
{{- $file := .Files.Get "files/alerts.yaml" | fromYaml }}
{{- range $file.groups }}
{{- range .rules }}
{{- $_ := set .annotations "runbook_url" (replace "docs/troubleshooting.md" $.Values.prometheusRule.runbookUrl .annotations.runbook_url) }}
{{- end }}
{{- end }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ .Release.Name | quote }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "weir.labelsWith" (list . .Values.prometheusRule.labels) | nindent 4 }}
spec: {{- toYaml $file | nindent 2 }}
{{- end }}
