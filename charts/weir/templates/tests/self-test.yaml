apiVersion: v1
kind: Pod
metadata:
  name: {{ printf "%s-test" .Release.Name | quote }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    app.kubernetes.io/name: weir-test
    app.kubernetes.io/instance: {{ .Release.Name | quote }}
  annotations:
    helm.sh/hook: test
    helm.sh/hook-delete-policy: before-hook-creation
spec:
  restartPolicy: Never
  {{- include "weir.podSettings" . | nindent 2 }}
  containers:
    - name: test
      {{- include "weir.containerSettings" . | nindent 6 }}
      command: [node, --input-type=module, --eval, {{ .Files.Get "files/self-test.js" | toJson }}]
      env:
        - { name: NODE_EXTRA_CA_CERTS, value: /var/run/secrets/kubernetes.io/serviceaccount/ca.crt }
        - { name: NAMESPACE, value: {{ .Release.Namespace | quote }} }
        - { name: LEASE, value: {{ include "weir.name" . | quote }} }
        - { name: WATCHED, value: {{ join "," .Values.watchNamespaces | quote }} }
