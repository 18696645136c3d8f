# Rendered from deploy/helm by `make manifests`.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: pareto-placement
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: "5Gi"
