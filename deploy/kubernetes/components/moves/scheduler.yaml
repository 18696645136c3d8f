# This replaces base/scheduler.yaml, which explains the other keys. Make your own changes in both.
apiVersion: kubescheduler.config.k8s.io/v1
kind: KubeSchedulerConfiguration
# Otherwise a cluster of over 100 nodes offers only some, and may leave out a move's target.
percentageOfNodesToScore: 100
leaderElection:
  leaderElect: false
profiles:
  - schedulerName: pareto-placement
extenders:
  - urlPrefix: http://127.0.0.1:8471/extender
    filterVerb: choose
    preemptVerb: preempt
    nodeCacheCapable: true
    ignorable: true
    httpTimeout: 1s
