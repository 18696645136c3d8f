# Rendered from deploy/helm by `make manifests`.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: pareto-placement
automountServiceAccountToken: false
---
# A pod has one service account, and this pod's is the scheduler's, which may bind and delete pods.
# The daemon gets its own from this Secret, which Kubernetes fills in. Such a token does not
# expire, so it goes to the weaker account. To replace it, delete the Secret and apply again.
apiVersion: v1
kind: Secret
metadata:
  name: pareto-placement-account
  annotations:
    kubernetes.io/service-account.name: pareto-placement
type: kubernetes.io/service-account-token
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: pareto-placement
rules:
  - apiGroups: [""]
    resources: [nodes, pods]
    verbs: [list, watch]
  - apiGroups: [""]
    resources: [events]
    verbs: [create]
  # To count the GPUs that pods get through resource claims.
  - apiGroups: [resource.k8s.io]
    resources: [resourceslices, resourceclaims, resourceclaimtemplates, deviceclasses]
    verbs: [list, watch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: pareto-placement
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: pareto-placement}
subjects:
  - {kind: ServiceAccount, name: pareto-placement, namespace: "pareto-placement"}
