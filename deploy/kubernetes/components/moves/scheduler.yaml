# A second kube-scheduler, for pods with `schedulerName: pareto-placement`.
apiVersion: kubescheduler.config.k8s.io/v1
kind: KubeSchedulerConfiguration
leaderElection:
  leaderElect: false # one replica, which is replaced only after it has ended
profiles:
  - schedulerName: pareto-placement
extenders:
  - urlPrefix: http://127.0.0.1:8471/extender
    # One call for each pod, which leaves only our choice. It beats every preference (preferred
    # affinity, PreferNoSchedule, ScheduleAnyway) and no requirement. List no extender after it.
    filterVerb: choose
    # Without this, pods are evicted from nodes that the daemon then refuses.
    preemptVerb: preempt
    nodeCacheCapable: true
    # While the daemon is down or starting, pods are placed as by the default scheduler.
    # While it is down, they also preempt as by that scheduler.
    ignorable: true
    # Pods are scheduled one at a time, so a daemon that hangs delays all that wait.
    httpTimeout: 1s
# Otherwise a cluster of over 100 nodes offers only some, and may leave out a move's target.
percentageOfNodesToScore: 100
