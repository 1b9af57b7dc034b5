{{- /* A template, because Helm never upgrades what is in a chart's crds folder. */}}
{{- if include "weir.managesCrd" . }}
{{- $crd := .Files.Get "files/crd.yaml" | fromYaml }}
{{- /* Deleting the CRD would delete every job. */}}
{{- $_ := set $crd.metadata "annotations" (dict "helm.sh/resource-policy" "keep" "argocd.argoproj.io/sync-options" "Delete=false,Prune=false") }}
{{ toYaml $crd }}
{{- end }}
