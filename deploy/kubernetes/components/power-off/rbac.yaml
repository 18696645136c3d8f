# Rendered from deploy/helm by `make manifests`.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: pareto-placement-power-off
rules:
  # To taint a node. RBAC cannot narrow this to our own taint, label and annotation.
  - apiGroups: [""]
    resources: [nodes]
    verbs: [patch]
  # To wake the node that holds a waiting pod's local volume.
  - apiGroups: [""]
    resources: [persistentvolumeclaims, persistentvolumes]
    verbs: [get]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: pareto-placement-power-off
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: pareto-placement-power-off}
subjects:
  - {kind: ServiceAccount, name: pareto-placement, namespace: "pareto-placement"}
