# Rendered from deploy/helm by `make manifests`.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: pareto-placement
  namespace: pareto-placement
spec:
  template:
    spec:
      containers:
      - name: daemon
        env:
        - name: PLACEMENT_TOKENS__AGENT_KEY_FILE
          value: /etc/placement-agent-key/key
        volumeMounts:
        - mountPath: /etc/placement-agent-key
          name: agent-key
          readOnly: true
      volumes:
      - name: agent-key
        secret:
          secretName: pareto-placement-agent-key
