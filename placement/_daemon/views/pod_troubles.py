"""Finds the pods that starve because the extender refuses them. It asks the cluster."""

import shlex
import time
from functools import lru_cache

from placement._daemon.views.troubles import STARVING_S, Found, Subject, duration
from placement._kubernetes import Cluster, ClusterError, RefusedPod, read_refused_pods

_ASK_EVERY_S = 10


def starving_pods(cluster: Cluster, now_s: float) -> Found:
    """Pending pods are not watched, since that would slow scheduling while nobody looks."""

    def subject_of(pod: RefusedPod) -> Subject:
        cause = f"The pod has been pending for {duration(now_s - pod.since_s)}: {pod.why}"
        return Subject(
            scope="workload",
            name=f"{pod.namespace}/{pod.name}",
            cause=cause,
            command=shlex.join(["kubectl", "describe", "pod", "-n", pod.namespace, pod.name]),
        )

    refused = _refused_in(cluster, time.monotonic() // _ASK_EVERY_S)
    starving = [pod for pod in refused if now_s - pod.since_s >= STARVING_S]
    return Found("starving", len(starving), map(subject_of, starving))


@lru_cache(1)
def _refused_in(cluster: Cluster, _period: float) -> list[RefusedPod]:
    try:
        return read_refused_pods(cluster)
    except ClusterError:  # the watchers report an outage, and the other troubles must still show
        return []
