# Rendered from deploy/helm by `make manifests`.
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: pareto-placement-agent
  namespace: pareto-placement
spec:
  template:
    spec:
      affinity:
        nodeAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            nodeSelectorTerms:
            - matchExpressions:
              - key: nvidia.com/gpu.present
                operator: NotIn
                values:
                - 'true'
