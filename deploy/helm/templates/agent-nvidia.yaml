{{- if .Values.agent.nvidia }}
{{ include "placement.agent" (dict "Values" .Values "Release" .Release "hasCards" true) }}
{{- end }}
