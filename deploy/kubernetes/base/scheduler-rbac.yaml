# Rendered from deploy/helm by `make manifests`.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: pareto-placement-scheduler
automountServiceAccountToken: false
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: pareto-placement-scheduler
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: "system:kube-scheduler"}
subjects:
  - {kind: ServiceAccount, name: pareto-placement-scheduler, namespace: "pareto-placement"}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: pareto-placement-volume-scheduler
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: "system:volume-scheduler"}
subjects:
  - {kind: ServiceAccount, name: pareto-placement-scheduler, namespace: "pareto-placement"}
