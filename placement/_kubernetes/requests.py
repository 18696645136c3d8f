"""What a pod asks of its node, by kube-scheduler's rule."""

from placement._kubernetes.fields import (
    Document,
    millis_in,
    object_in,
    objects_in,
    text_in,
)
from placement._kubernetes.gpus.shares import worth_of

_POD_LEVEL = ("cpu", "memory")

Amounts = dict[str, int]  # thousandths by resource; a resource that is not stated is left out


def all_requests_of(pod: Document) -> Amounts:
    """Return all that a pod takes of a node: every resource that it names, and a place as a pod."""
    spec = object_in(pod, "spec")
    requests = _requests_of(spec, object_in(pod, "status"), (*_POD_LEVEL, *_others_named_in(spec)))
    return {name: millis for name, millis in requests.items() if millis} | {"pods": 1000}


def extra_requests_of(pod: Document) -> Amounts:
    """As `all_requests_of`, but without CPUs and memory. Most pods name nothing else."""
    if not _others_named_in(object_in(pod, "spec")):
        return {"pods": 1000}
    return {name: n for name, n in all_requests_of(pod).items() if name not in _POD_LEVEL}


def requests_of(spec: Document, status: Document) -> Amounts:
    """Return a pod's CPUs, memory and GPUs."""
    return _requests_of(spec, status, (*_POD_LEVEL, *filter(worth_of, _others_named_in(spec))))


def _others_named_in(spec: Document) -> list[str]:
    names: Document = {}
    for key in ("initContainers", "containers"):
        for container, at in objects_in(spec, key, "spec."):
            resources = object_in(container, "resources", at)
            for stated in ("requests", "limits"):
                names |= object_in(resources, stated, at + "resources.")
    return [name for name in names if isinstance(name, str) and name not in _POD_LEVEL]


def _requests_of(spec: Document, status: Document, names: tuple[str, ...]) -> Amounts:
    running: Amounts = {}
    starting: Amounts = {}
    granted = _granted(status, names)
    is_refused = bool(granted) and _is_resize_refused(status)

    def taken_by(container: Document, at: str) -> Amounts:
        """Return the container's requests. During a resize, the larger of old and new counts.

        If the resize was refused, only what the container already has counts.
        """
        requests, limits = _stated(container, at, names)
        if (has := granted.get(text_in(container, "name", at))) is None:
            return limits | requests
        return has if is_refused else _larger(has, limits | requests)

    for container, at in objects_in(spec, "initContainers", "spec."):
        is_sidecar = text_in(container, "restartPolicy", at) == "Always"
        for name, amount in taken_by(container, at).items():
            with_sidecars = running.get(name, 0) + amount
            if is_sidecar:
                running[name] = with_sidecars
            else:
                starting[name] = max(starting.get(name, 0), with_sidecars)
    for container, at in objects_in(spec, "containers", "spec."):
        for name, amount in taken_by(container, at).items():
            running[name] = running.get(name, 0) + amount
    total = _larger(running, starting)

    # The pod's own limit stands in for its request only where no container names the resource.
    requests, limits = _stated(spec, "spec.", _POD_LEVEL)
    total = limits | total | requests
    for name, amount in _amounts(spec, "overhead", "spec.", names).items():
        total[name] = total.get(name, 0) + amount
    return total


def _granted(status: Document, names: tuple[str, ...]) -> dict[str, Amounts]:
    """What kubelet has given to each container that it reports on, by name."""
    return {
        text_in(reported, "name", at): _larger(
            _stated(reported, at, names)[0], _amounts(reported, "allocatedResources", at, names)
        )
        for key in ("initContainerStatuses", "containerStatuses")
        for reported, at in objects_in(status, key, "status.")
        if reported.get("resources") is not None
    }


def _is_resize_refused(status: Document) -> bool:
    return status.get("resize") == "Infeasible" or any(  # the field is from before 1.33
        (condition.get("type"), condition.get("reason")) == ("PodResizePending", "Infeasible")
        for condition, _ in objects_in(status, "conditions", "status.")
    )


def _larger(one: Amounts, other: Amounts) -> Amounts:
    return one | {name: max(amount, one.get(name, 0)) for name, amount in other.items()}


def _stated(holder: Document, at: str, names: tuple[str, ...]) -> tuple[Amounts, Amounts]:
    resources = object_in(holder, "resources", at)
    at = at + "resources."
    return _amounts(resources, "requests", at, names), _amounts(resources, "limits", at, names)


def _amounts(parent: Document, key: str, at: str, names: tuple[str, ...]) -> Amounts:
    if not (stated := object_in(parent, key, at)):
        return {}
    at = f"{at}{key}."
    return {
        name: millis
        for name in names
        if name in stated and (millis := millis_in(stated, name, at)) is not None
    }
