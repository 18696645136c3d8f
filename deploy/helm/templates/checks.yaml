{{- /* Refuses values that contradict one another. It makes no object. */}}
{{- if and .Values.agent.nvidia (not .Values.agent.enabled) }}
  {{- fail "agent.nvidia needs agent.enabled" }}
{{- end }}
{{- if and .Values.monitoring.rules (not .Values.monitoring.enabled) }}
  {{- fail "monitoring.rules needs monitoring.enabled" }}
{{- end }}
{{- range $section, $value := dict "power_off" "powerOff" "moves" "moves" }}
  {{- if hasKey (dig $section dict $.Values.config) "mode" }}
    {{- fail (printf "config.%s.mode: set enforce.%s instead, which also grants the rights" $section $value) }}
  {{- end }}
  {{- if and $.Values.shadow (get $.Values.enforce $value) }}
    {{- fail (printf "enforce.%s does nothing in a shadow: turn one of them off" $value) }}
  {{- end }}
{{- end }}
{{- if and .Values.enforce.controls (ne (dig "actuation" "mode" "enforce" .Values.config | toString) "enforce") }}
  {{- fail "config.actuation.mode contradicts enforce.controls: leave one of them out" }}
{{- end }}
{{- if or (hasKey .Values.config "listen") (hasKey (dig "kubernetes" dict .Values.config) "extender_listen") }}
  {{- fail "config.listen and config.kubernetes.extender_listen are fixed: the probes and the scheduler use them" }}
{{- end }}
{{- if hasKey .Values.config "tls" }}
  {{- fail "config.tls cannot be used: the probes, the agents and the monitor speak plain HTTP" }}
{{- end }}
