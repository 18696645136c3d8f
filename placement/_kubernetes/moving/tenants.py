"""A pod as moves need to see it: one that may move, or a neighbour or sibling of such a pod."""

from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

from placement._kubernetes.config import MovableConfig
from placement._kubernetes.fields import Document, name_in, object_in, objects_in, text_in
from placement._kubernetes.moving.consent import (
    Consent,
    consent_of,
    reason_not_to_steer,
    reason_to_stay,
)
from placement._kubernetes.moving.neighbours import Aversion, Spread, aversions_of, spreads_of
from placement._kubernetes.requests import extra_requests_of
from placement._kubernetes.residents import controller_of
from placement._kubernetes.unschedulable import NodeTerms, node_terms_of
from placement._kubernetes.volumes import claims_of


class Shape(NamedTuple):
    """What decides where a pod can go, and what it means to its neighbours. Replicas share one."""

    namespace: str
    labels: tuple[tuple[str, str], ...]
    extras: tuple[tuple[str, int], ...]  # its requests beside CPUs and memory
    claims: tuple[str, ...]
    aversions: tuple[Aversion, ...]
    spreads: tuple[Spread, ...]
    terms: NodeTerms | None  # None unless it waits, or has opted in, and can be steered


class Tenant(NamedTuple):
    uid: str
    name: str
    node: str  # empty while it waits
    owner: str  # its controller's uid, if it has one
    is_ready: bool
    is_terminating: bool
    started_s: float | None  # in Unix time
    consent: Consent | None
    obstacle: str | None  # why it is not moved although it has opted in
    shape: Shape

    @property
    def namespace(self) -> str:
        return self.shape.namespace

    @property
    def is_serving(self) -> bool:
        return self.is_ready and not self.is_terminating


def tenant_of(pod: Document, config: MovableConfig) -> Tenant:
    """Raises `ValueError`, naming the field, if the pod is malformed."""
    metadata = object_in(pod, "metadata")
    spec = object_in(pod, "spec")
    status = object_in(pod, "status")
    name = name_in(metadata, "name", "metadata.", required=True)
    namespace = name_in(metadata, "namespace", "metadata.") or "default"
    node = name_in(spec, "nodeName", "spec.")
    labels = {key: str(value) for key, value in object_in(metadata, "labels", "metadata.").items()}
    consent = consent_of(pod, config)
    is_judged = bool(consent or not node)
    unsteered = reason_not_to_steer(pod, config) if is_judged else None
    shape = Shape(
        namespace,
        tuple(sorted(labels.items())),
        tuple(sorted(extra_requests_of(pod).items())),
        claims_of(pod),
        aversions_of(spec, namespace),
        spreads_of(spec, namespace, labels) if is_judged else (),
        node_terms_of(pod) if is_judged and not unsteered else None,
    )
    return Tenant(
        uid=name_in(metadata, "uid", "metadata.") or f"{namespace}/{name}",
        name=name,
        node=node,
        owner=text_in(controller_of(pod), "uid", "metadata.ownerReferences."),
        is_ready=any(
            (condition.get("type"), condition.get("status")) == ("Ready", "True")
            for condition, _ in objects_in(status, "conditions", "status.")
        ),
        is_terminating=bool(metadata.get("deletionTimestamp")),
        started_s=_time_in(text_in(status, "startTime", "status.")),
        consent=consent,
        obstacle=(reason_to_stay(pod) or unsteered) if consent else None,
        shape=_shared(shape),
    )


@lru_cache(maxsize=4096)
def _shared(shape: Shape) -> Shape:
    """Return an equal shape that was seen before, so that replicas cost little memory."""
    return shape


def _time_in(text: str) -> float | None:
    with suppress(ValueError, OverflowError):
        return datetime.fromisoformat(text).timestamp()
    return None
