# Rendered from deploy/helm by `make manifests`.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: pareto-placement-moves
rules:
  # An eviction holds to disruption budgets. The daemon may not delete a pod outright.
  - apiGroups: [""]
    resources: [pods/eviction]
    verbs: [create]
  # To move a pod only to where its volumes can follow.
  - apiGroups: [""]
    resources: [persistentvolumeclaims, persistentvolumes]
    verbs: [get]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: pareto-placement-moves
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: pareto-placement-moves}
subjects:
  - {kind: ServiceAccount, name: pareto-placement, namespace: "pareto-placement"}
