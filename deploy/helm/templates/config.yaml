apiVersion: v1
kind: ConfigMap
metadata:
  name: pareto-placement
  namespace: {{ .Release.Namespace | quote }}
data:
  config.yaml: {{ include "placement.config" . | toJson }}
  {{- range $name, $text := .Values.files }}
  {{ quote $name }}: {{ toJson $text }}
  {{- end }}
{{- if not .Values.shadow }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: pareto-placement-scheduler
  namespace: {{ .Release.Namespace | quote }}
data:
  scheduler.yaml: {{ include "placement.scheduler" . | toJson }}
{{- end }}
