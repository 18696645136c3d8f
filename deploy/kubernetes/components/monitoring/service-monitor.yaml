# Rendered from deploy/helm by `make manifests`.
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: pareto-placement
  namespace: "pareto-placement"
  labels:
    app.kubernetes.io/name: pareto-placement
    # kube-prometheus-stack ignores a monitor unless this is the name of its Helm release.
    # docs/deploying.md says how to change it.
    release: "kube-prometheus-stack"
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: pareto-placement
  endpoints:
    - port: http
      path: /metrics
      interval: 15s
      authorization:
        # The whole value is sent, so it must be one token.
        credentials: {name: pareto-placement-tokens, key: read}
      relabelings:
        # The name that deploy/alerts.yml looks for.
        - {action: replace, targetLabel: job, replacement: placement}
