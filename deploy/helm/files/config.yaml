# The daemon's configuration. docs/configuration.md has every key.
version: 1
state: /var/lib/placement/placement.db
listen: 0.0.0.0:8470
tokens:
  read_file: /etc/placement-tokens/read
  write_file: /etc/placement-tokens/write
kubernetes:
  watch: true
  # kube-scheduler sends no token, so only this pod's containers can reach the extender.
  extender_listen: 127.0.0.1:8471

# For temperatures and watts:
# telemetry: {url: "http://prometheus-operated.monitoring:9090"}
