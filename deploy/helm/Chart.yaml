apiVersion: v2
name: pareto-placement
description: Places datacenter workloads by heat and watts, not only by CPU and memory
version: 0.1.0
appVersion: "0.1.0"
# The scheduler's configuration is of version v1.
kubeVersion: ">=1.25.0-0"
