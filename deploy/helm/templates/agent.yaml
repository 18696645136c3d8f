{{- if .Values.agent.enabled }}
{{ include "placement.agent" (dict "Values" .Values "Release" .Release "hasCards" false) }}
{{- end }}
