# A second kube-scheduler, for pods with `schedulerName: pareto-placement`.
apiVersion: kubescheduler.config.k8s.io/v1
kind: KubeSchedulerConfiguration
leaderElection:
  leaderElect: false # one replica, which is replaced only after it has ended
profiles:
  - schedulerName: pareto-placement
extenders:
  - urlPrefix: http://127.0.0.1:8471/extender
    filterVerb: filter
    prioritizeVerb: prioritize
    # Without this, pods are evicted from nodes that the daemon then refuses.
    preemptVerb: preempt
    nodeCacheCapable: true
    # While the daemon is down or starting, pods are placed as by the default scheduler.
    # While it is down, they also preempt as by that scheduler.
    ignorable: true
    # Pods are scheduled one at a time, so a daemon that hangs delays all that wait.
    httpTimeout: 1s
    # Our 10 points count as 100 x weight. Each default plugin gives up to 100 x its own weight,
    # and those add up to about 15. So our choice beats every preference (preferred affinity,
    # PreferNoSchedule, ScheduleAnyway) and no requirement. At 2, preferences compete with it.
    weight: 20
