apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: pareto-placement
  namespace: {{ .Release.Namespace | quote }}
  {{- if not .Values.forKustomize }}
  annotations:
    # The state says which nodes are off and what BMCs were set to, so it outlives the release.
    helm.sh/resource-policy: keep
  {{- end }}
spec:
  {{- with .Values.storage.className }}
  storageClassName: {{ quote . }}
  {{- end }}
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: {{ quote .Values.storage.size }}
