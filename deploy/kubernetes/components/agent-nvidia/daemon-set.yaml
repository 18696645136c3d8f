# Rendered from deploy/helm by `make manifests`.
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: pareto-placement-agent-nvidia
  namespace: "pareto-placement"
  labels:
    app.kubernetes.io/name: pareto-placement-agent-nvidia
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: pareto-placement-agent-nvidia
  template:
    metadata:
      labels:
        app.kubernetes.io/name: pareto-placement-agent-nvidia
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      nodeSelector:
        kubernetes.io/os: linux
        nvidia.com/gpu.present: "true"
      runtimeClassName: nvidia
      tolerations:
        - operator: Exists
      securityContext:
        runAsUser: 0 # who owns the files in /sys, so no capability is needed
        seccompProfile: {type: RuntimeDefault}
      initContainers:
        # Only this container sees the key, from which any node's token can be made.
        - name: token
          image: "pareto-placement"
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
          image: "pareto-placement"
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
            # The runtime mounts NVML and every card, and takes none from the workloads.
            - {name: NVIDIA_VISIBLE_DEVICES, value: all}
            - {name: NVIDIA_DRIVER_CAPABILITIES, value: utility}
          resources:
            requests: {cpu: 20m, memory: 128Mi}
          securityContext:
            readOnlyRootFilesystem: true
            # The driver lets only an administrator set a power limit.
            capabilities: {drop: [ALL], add: [SYS_ADMIN]}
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
          hostPath: {path: "/sys", type: Directory}
