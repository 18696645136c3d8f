# Rendered from deploy/helm by `make manifests`.
# The API and the metrics. The extender is on the pod's loopback, and is not offered here.
apiVersion: v1
kind: Service
metadata:
  name: pareto-placement
  labels:
    app.kubernetes.io/name: pareto-placement
spec:
  selector:
    app.kubernetes.io/name: pareto-placement
  ports:
    - {name: http, port: 8470, targetPort: http}
