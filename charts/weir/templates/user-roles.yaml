{{- if .Values.rbac.aggregate }}
{{- $name := printf "%s-%s" .Release.Name .Release.Namespace }}
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ printf "%s-jobs-view" $name | quote }}
  labels:
    {{- include "weir.labels" . | nindent 4 }}
    rbac.authorization.k8s.io/aggregate-to-view: "true"
rules:
  - apiGroups: [weir.dev]
    resources: [streamingjobs, streamingjobs/status, streamingjobs/scale]
    verbs: [get, list, watch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ printf "%s-jobs-edit" $name | quote }}
  labels:
    {{- include "weir.labels" . | nindent 4 }}
    rbac.authorization.k8s.io/aggregate-to-edit: "true"
rules:
  - apiGroups: [weir.dev]
    resources: [streamingjobs]
    verbs: [create, update, patch, delete, deletecollection]
  - apiGroups: [weir.dev]
    resources: [streamingjobs/scale]
    verbs: [update, patch]
{{- end }}
