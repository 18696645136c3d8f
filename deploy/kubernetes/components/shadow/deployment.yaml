# Rendered from deploy/helm by `make manifests`.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: pareto-placement
  namespace: pareto-placement
spec:
  template:
    spec:
      serviceAccountName: pareto-placement
      automountServiceAccountToken: true
      containers:
      - name: daemon
        env:
        - name: PLACEMENT_KUBERNETES__SHADOW
          value: 'true'
        volumeMounts:
        - mountPath: /var/run/secrets/kubernetes.io/serviceaccount
          $patch: delete
      - name: scheduler
        $patch: delete
      volumes:
      - name: daemon-account
        $patch: delete
      - name: scheduler-config
        $patch: delete
      - name: scheduler-account
        $patch: delete
