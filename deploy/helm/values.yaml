# docs/deploying.md says how to install this chart.

image:
  # Build deploy/Dockerfile, push it, and give its place here.
  repository: pareto-placement
  tag: "0.1.0"
schedulerImage:
  repository: registry.k8s.io/kube-scheduler
  # The API server's minor version, or the one before.
  tag: v1.34.1
# Names of Secrets.
imagePullSecrets: []

# What the daemon may do beside choosing nodes. None of these turns on another.
enforce:
  # Fans, CPU and memory power limits, and airflow, on every node. For some nodes alone, leave this
  # off and give config.actuation.rules.
  controls: false
  gpuLimits: false
  # Also grants the right to patch nodes.
  powerOff: false
  # Also grants the right to evict pods.
  moves: false
# The same rights with nothing enforced. Keep powerOff's until every node is back on.
grant:
  powerOff: false
  moves: false

# Only watches, and reports where it would have placed pods. There is no second scheduler.
shadow: false

# Merged into the daemon's configuration. docs/configuration.md has every key.
config: {}
# More files beside the configuration, by name, such as a fleet file. They go into a ConfigMap.
files: {}

daemon:
  # Names of Secrets. Each is mounted at /etc/placement-secrets/NAME.
  secrets: []
  env: []
  resources:
    requests: {cpu: "1", memory: 2Gi}
  nodeSelector:
    kubernetes.io/os: linux
  tolerations: []

storage:
  size: 5Gi
  # Empty is the cluster's default.
  className: ""

agent:
  # An agent on every node. It needs the Secret pareto-placement-agent-key.
  enabled: false
  # On nodes with NVIDIA's cards, an agent with access to them instead. It needs the label and the
  # runtime class that NVIDIA's GPU Operator makes.
  nvidia: false
  # Where the nodes have sysfs.
  sysfs: /sys

monitoring:
  # A ServiceMonitor, for the Prometheus Operator.
  enabled: false
  # The `release` label by which your Prometheus selects monitors and rules.
  release: kube-prometheus-stack
  # A rules file for a PrometheusRule: --set-file monitoring.rules=deploy/alerts.yml
  rules: ""

# Set by `make manifests`. It leaves out the annotations that only Helm needs.
forKustomize: false
