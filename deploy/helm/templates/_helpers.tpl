{{- define "placement.image" -}}
{{ list .repository .tag | compact | join ":" | quote }}
{{- end }}

{{- define "placement.pullSecrets" -}}
{{- with .Values.imagePullSecrets }}
      imagePullSecrets:
        {{- range . }}
        - {name: {{ quote . }}}
        {{- end }}
{{- end }}
{{- end }}

{{/* The daemon's configuration. With nothing to change, the file keeps its comments. */}}
{{- define "placement.config" -}}
{{- $changes := deepCopy .Values.config }}
{{- with .Values.enforce }}
  {{- $enforce := dict "mode" "enforce" }}
  {{- if .controls }}{{ $changes = mergeOverwrite $changes (dict "actuation" (deepCopy $enforce)) }}{{ end }}
  {{- if .powerOff }}{{ $changes = mergeOverwrite $changes (dict "power_off" (deepCopy $enforce)) }}{{ end }}
  {{- if .moves }}{{ $changes = mergeOverwrite $changes (dict "moves" (deepCopy $enforce)) }}{{ end }}
  {{- if .gpuLimits }}
    {{- /* First, so that the operator's own rules override it. */}}
    {{- $rule := dict "mode" "enforce" "controls" (list "gpu_power_limit") }}
    {{- $rules := prepend (dig "actuation" "rules" list $changes) $rule }}
    {{- $changes = mergeOverwrite $changes (dict "actuation" (dict "rules" $rules)) }}
  {{- end }}
{{- end }}
{{- $file := .Files.Get "files/config.yaml" }}
{{- if $changes }}{{ mergeOverwrite (fromYaml $file) $changes | toYaml }}{{ else }}{{ $file }}{{ end }}
{{- end }}

{{- define "placement.scheduler" -}}
{{ .Files.Get "files/scheduler.yaml" }}
{{- if or .Values.enforce.moves .Values.grant.moves -}}
# Otherwise a cluster of over 100 nodes offers only some, and may leave out a move's target.
percentageOfNodesToScore: 100
{{ end }}
{{- end }}
