"""A pod for which its scheduler has found no node, and the nodes that could take it."""

import re
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

from placement._kubernetes.cluster import Cluster
from placement._kubernetes.constraints import REQUIRED, Toleration, tolerations_of
from placement._kubernetes.fields import Document, object_in, objects_in, text_in
from placement._kubernetes.hosts import Host
from placement._kubernetes.node_selectors import NodeSelector, selector_in, selector_of_labels
from placement._kubernetes.pods import IS_UNFINISHED
from placement._kubernetes.requests import all_requests_of
from placement._kubernetes.residents import is_fixture

_LEAST_PRIORITY = -10  # as for cluster-autoscaler: a pod below this only fills spare room
# kube-scheduler gives up on these before it looks at any node.
_OF_A_CLAIM = re.compile(r'(?i)unbound immediate|(?:persistentvolume|resource)claim "')
# With version 0 the API server answers from its cache, and does not scan etcd.
_UNBOUND = {"fieldSelector": f"spec.nodeName=,{IS_UNFINISHED}", "resourceVersion": "0"}
_OURS = "pareto-placement: "  # how each of the extender's reasons starts
_PATIENCE_S = 2
_LONGEST_WHY = 500


class RefusedPod(NamedTuple):
    since_s: float  # by the cluster's wall clock
    namespace: str
    name: str
    why: str  # the scheduler's count of nodes by reason


class NodeTerms(NamedTuple):
    """What a pod asks of a node, apart from room."""

    selectors: tuple[NodeSelector, ...]
    tolerations: tuple[Toleration, ...]

    def are_met_by(self, host: Host) -> bool:
        """Return whether `host` would admit the pod once it is up."""
        return (
            not host.is_cordoned
            and all(selector.matches(host.name, host.labels) for selector in self.selectors)
            and host.is_tolerated_by(self.tolerations)
        )


class Needs(NamedTuple):
    """What a pod asks of a node, whatever other pods there are. Replicas have equal needs."""

    requests: tuple[tuple[str, int], ...]
    terms: NodeTerms


def wants_a_node(pod: Document) -> bool:
    """Return whether a pod waits for nothing but a node, and is worth starting one for."""
    spec = object_in(pod, "spec")
    conditions = objects_in(object_in(pod, "status"), "conditions", "status.")
    priority = spec.get("priority")
    return (
        not (spec.get("nodeName") or object_in(pod, "metadata").get("deletionTimestamp"))
        and not is_fixture(pod)
        and not (isinstance(priority, int) and priority < _LEAST_PRIORITY)
        and any(
            (one.get("type"), one.get("status"), one.get("reason"))
            == ("PodScheduled", "False", "Unschedulable")
            and not _OF_A_CLAIM.search(text_in(one, "message", at))
            for one, at in conditions
        )
    )


def read_refused_pods(cluster: Cluster) -> list[RefusedPod]:
    """Return the pods to which the extender refuses nodes, oldest first. Raises `ClusterError`."""
    found = []
    for document in cluster.get("/api/v1/pods", _UNBOUND, _PATIENCE_S).get("items") or ():
        with suppress(ValueError):
            found.append(_refused_pod_of(document))
    return sorted(filter(None, found))


def _refused_pod_of(pod: Document) -> RefusedPod | None:
    """Raises `ValueError` if the pod is malformed."""
    if not wants_a_node(pod):
        return None
    conditions = objects_in(object_in(pod, "status"), "conditions", "status.")
    condition, at = next(pair for pair in conditions if pair[0].get("type") == "PodScheduled")
    why = text_in(condition, "message", at).partition(" preemption: ")[0]
    if _OURS not in why:
        return None
    since = datetime.fromisoformat(text_in(condition, "lastTransitionTime", at))
    metadata = object_in(pod, "metadata")
    namespace, name = (text_in(metadata, key, "metadata.") for key in ("namespace", "name"))
    return RefusedPod(since.timestamp(), namespace, name, why[:_LONGEST_WHY])


def needs_of(pod: Document, volume_selectors: tuple[NodeSelector, ...] = ()) -> Needs:
    """Raises `ValueError`, naming the field, if the pod is malformed."""
    requests = tuple(sorted(all_requests_of(pod).items()))
    return Needs(requests, node_terms_of(pod, volume_selectors))


def node_terms_of(pod: Document, volume_selectors: tuple[NodeSelector, ...] = ()) -> NodeTerms:
    spec = object_in(pod, "spec")
    selectors = list(volume_selectors)
    if labels := object_in(spec, "nodeSelector", "spec."):
        selectors.append(selector_of_labels(labels))
    affinity = object_in(object_in(spec, "affinity", "spec."), "nodeAffinity", "spec.affinity.")
    if affinity.get(REQUIRED) is not None:
        at = "spec.affinity.nodeAffinity."
        selectors.append(selector_in(object_in(affinity, REQUIRED, at), f"{at}{REQUIRED}."))
    return NodeTerms(tuple(selectors), tolerations_of(spec))
