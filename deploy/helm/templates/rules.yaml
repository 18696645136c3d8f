{{- with .Values.monitoring.rules }}
{{- $rules := fromYaml . }}
{{- if not (hasKey $rules "groups") }}
  {{- fail "monitoring.rules is not the text of a rules file: give it with --set-file" }}
{{- end }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: pareto-placement
  namespace: {{ $.Release.Namespace | quote }}
  labels:
    app.kubernetes.io/name: pareto-placement
    release: {{ quote $.Values.monitoring.release }}
spec: {{- toYaml $rules | nindent 2 }}
{{- end }}
