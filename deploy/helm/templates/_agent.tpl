{{/* An agent's DaemonSet. It takes Values, Release, and hasCards for the nodes with NVIDIA's cards. */}}
{{- define "placement.agent" -}}
{{- $name := ternary "pareto-placement-agent-nvidia" "pareto-placement-agent" .hasCards -}}
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    app.kubernetes.io/name: {{ $name }}
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: {{ $name }}
  template:
    metadata:
      labels:
        app.kubernetes.io/name: {{ $name }}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      {{- include "placement.pullSecrets" . }}
      nodeSelector:
        kubernetes.io/os: linux
      {{- if .hasCards }}
        nvidia.com/gpu.present: "true"
      runtimeClassName: nvidia
      {{- else if .Values.agent.nvidia }}
      affinity:
        nodeAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            nodeSelectorTerms:
              - matchExpressions:
                  - {key: nvidia.com/gpu.present, operator: NotIn, values: ["true"]}
      {{- end }}
      tolerations:
        - operator: Exists
      securityContext:
        runAsUser: 0 # who owns the files in /sys, so no capability is needed
        seccompProfile: {type: RuntimeDefault}
      initContainers:
        # Only this container sees the key, from which any node's token can be made.
        - name: token
          image: {{ include "placement.image" .Values.image }}
          args:
            - agent-token
            - $(NODE_NAME)
            - --key-file
            - /etc/placement-agent-key/key
            - --output
            - /run/placement/token
          env:
            - name: NODE_NAME
              valueFrom: {fieldRef: {fieldPath: spec.nodeName}}
          resources:
            requests: {cpu: 10m, memory: 96Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: key, mountPath: /etc/placement-agent-key, readOnly: true}
            - {name: token, mountPath: /run/placement}
      containers:
        - name: agent
          image: {{ include "placement.image" .Values.image }}
          # No --cgroup-root: the cgroups of pods are kubelet's.
          args:
            - agent
            - --url
            - http://pareto-placement:8470
            - --node
            - $(NODE_NAME)
            - --token-file
            - /run/placement/token
            - --state
            - /var/lib/placement-agent/originals.json
            - --sysfs
            - /host/sys
          env:
            - name: NODE_NAME
              valueFrom: {fieldRef: {fieldPath: spec.nodeName}}
          {{- if .hasCards }}
            # The runtime mounts NVML and every card, and takes none from the workloads.
            - {name: NVIDIA_VISIBLE_DEVICES, value: all}
            - {name: NVIDIA_DRIVER_CAPABILITIES, value: utility}
          resources:
            requests: {cpu: 20m, memory: 128Mi}
          securityContext:
            readOnlyRootFilesystem: true
            # The driver lets only an administrator set a power limit.
            capabilities: {drop: [ALL], add: [SYS_ADMIN]}
          {{- else }}
          resources:
            requests: {cpu: 10m, memory: 96Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          {{- end }}
          volumeMounts:
            - {name: token, mountPath: /run/placement, readOnly: true}
            - {name: state, mountPath: /var/lib/placement-agent}
            - {name: sys, mountPath: /host/sys}
      volumes:
        - name: key
          secret: {secretName: pareto-placement-agent-key}
        - name: token
          emptyDir: {medium: Memory}
        # On the host, so that the next pod can restore what a killed one had changed, and can
        # set the kept limits again after a reboot.
        - name: state
          hostPath: {path: /var/lib/placement-agent, type: DirectoryOrCreate}
        - name: sys
          hostPath: {path: {{ quote .Values.agent.sysfs }}, type: Directory}
{{- end }}
