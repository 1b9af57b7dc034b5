{{- define "weir.jobRules" -}}
# The operator cannot write a job's spec.
- apiGroups: [weir.dev]
  resources: [streamingjobs]
  verbs: [list, watch]
- apiGroups: [weir.dev]
  resources: [streamingjobs/status]
  verbs: [patch]
# Some clusters ask for this before they accept an owner reference with blockOwnerDeletion.
- apiGroups: [weir.dev]
  resources: [streamingjobs/finalizers]
  verbs: [update]
- apiGroups: [apps]
  resources: [deployments]
  verbs: [get, list, watch, create, patch, delete]
- apiGroups: [batch]
  resources: [jobs, cronjobs]
  verbs: [get, list, watch, create, patch, delete]
- apiGroups: [policy]
  resources: [poddisruptionbudgets]
  verbs: [get, list, watch, create, patch, delete]
- apiGroups: ['']
  resources: [configmaps]
  verbs: [get, list, watch, create, patch, delete]
- apiGroups: ['']
  resources: [pods]
  verbs: [list, watch]
# Only by name: it reads the Secrets that jobs name, and cannot find out which others exist.
- apiGroups: ['']
  resources: [secrets]
  verbs: [get]
- apiGroups: ['']
  resources: [events]
  verbs: [create]
{{- end }}

{{- define "weir.leaseRules" -}}
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  verbs: [create]
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  resourceNames: [{{ include "weir.name" . | quote }}]
  verbs: [get, update]
{{- end }}

{{- $name := include "weir.name" . }}
{{- /* Two releases of one name may live in different namespaces. */}}
{{- $wideName := printf "%s-%s" $name .Release.Namespace }}
apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ $name | quote }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "weir.labels" . | nindent 4 }}
{{ include "weir.grant" (dict "root" . "rules" "weir.leaseRules" "name" (printf "%s-lease" $name) "namespace" .Release.Namespace) }}
{{- range .Values.watchNamespaces }}
{{ include "weir.grant" (dict "root" $ "rules" "weir.jobRules" "name" $wideName "namespace" .) }}
{{- else }}
{{ include "weir.grant" (dict "root" $ "rules" "weir.jobRules" "name" $wideName) }}
{{- end }}
