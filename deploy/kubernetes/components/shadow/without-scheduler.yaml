# Rendered from deploy/helm by `make manifests`.
$patch: delete
apiVersion: v1
kind: ServiceAccount
metadata:
  name: pareto-placement-scheduler
  namespace: pareto-placement
---
$patch: delete
apiVersion: v1
kind: Secret
metadata:
  name: pareto-placement-account
  namespace: pareto-placement
---
$patch: delete
apiVersion: v1
kind: ConfigMap
metadata:
  name: pareto-placement-scheduler
  namespace: pareto-placement
---
$patch: delete
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: pareto-placement-scheduler
---
$patch: delete
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: pareto-placement-volume-scheduler
