# On nodes with NVIDIA's cards, runs the agent with access to them. List it after components/agent.
# It needs the label and the runtime class that NVIDIA's GPU Operator makes.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - daemon-set.yaml
patches:
  - path: other-nodes.yaml
