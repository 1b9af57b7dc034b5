apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ include "weir.name" . | quote }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "weir.labels" . | nindent 4 }}
spec:
  replicas: {{ .Values.replicas }}
  selector:
    matchLabels: {{- include "weir.selector" . | nindent 6 }}
  template:
    metadata:
      labels: {{- include "weir.labelsWith" (list . .Values.podLabels) | nindent 8 }}
      {{- with .Values.podAnnotations }}
      annotations: {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      {{- include "weir.podSettings" . | nindent 6 }}
      containers:
        - name: operator
          {{- include "weir.containerSettings" . | nindent 10 }}
          # Left alone, V8 sizes its young generation for speed, at the cost of tens of MiB.
          command: [node, --max-semi-space-size=4, /opt/weir/dist/operator.js]
          args:
            - {{ printf "--executor-image=%s" (include "weir.image" .) | quote }}
            - --executor-pull-policy={{ .Values.image.pullPolicy }}
            - {{ printf "--executor-resources=%s" (toJson .Values.executor.resources) | quote }}
            - --lease-namespace={{ .Release.Namespace }}
            - --lease-name={{ include "weir.name" . }}
            - --lag-interval={{ .Values.lagInterval }}
            - --poll-interval={{ .Values.pollInterval }}
            - --log-level={{ .Values.logLevel }}
            {{- range .Values.watchNamespaces }}
            - --watch-namespace={{ . }}
            {{- end }}
          ports:
            - name: http
              containerPort: 8080
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 1
            timeoutSeconds: 5
            failureThreshold: 120
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 2
            timeoutSeconds: 5
