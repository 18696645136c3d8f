"""The messages between kube-scheduler and the extender. A bad one raises a 422 `RequestError`.

Keys match in any case, as they do in Go, since old schedulers write them in lower case.
"""

from typing import Any, NamedTuple

from pydantic_core import from_json, to_json

from placement._daemon.answers import RequestError
from placement._daemon.cluster.extender import Refusals


class Offer(NamedTuple):
    """The ExtenderArgs of `choose`, `filter` and `prioritize`."""

    pod: object
    names: list[str]
    nodes: dict[str, Any] | None  # the NodeList, if the scheduler sent one rather than names


class Proposal(NamedTuple):
    """The ExtenderPreemptionArgs of `preempt`. Both maps are by node."""

    pod: object
    victims: dict[str, list[str]]  # uids
    violations: dict[str, int]  # of disruption budgets


def offer_in(body: bytes) -> Offer:
    asked = _object_in(body)
    nodes = asked.get("nodes")
    names = asked.get("nodenames")
    try:
        if names is not None or nodes is None:
            nodes = None
        else:
            nodes = {**nodes, "items": nodes.get("items") or []}
            names = [node["metadata"]["name"] for node in nodes["items"]]
        if not (isinstance(names, list) and set(map(type, names)) <= {str}):
            raise TypeError
    except (AttributeError, LookupError, TypeError):
        raise RequestError(
            422, "give NodeNames as a list of names, or Nodes as a NodeList"
        ) from None
    return Offer(asked.get("pod"), names, nodes)


def filter_result(offer: Offer, kept: list[str], refusals: Refusals) -> bytes:
    """Write an ExtenderFilterResult, with the nodes in the form in which they were offered."""
    if nodes := offer.nodes:
        wanted = set(kept)
        pairs = zip(offer.names, nodes["items"], strict=True)
        nodes = nodes | {"items": [node for name, node in pairs if name in wanted]}
    answer = {
        "Nodes": nodes,
        "NodeNames": None if nodes else kept,
        "FailedNodes": {name: why for name, (why, _) in refusals.items()},
        # A scheduler from before 1.21 reads only the map above.
        "FailedAndUnresolvableNodes": {n: why for n, (why, lasts) in refusals.items() if lasts},
        "Error": "",
    }
    return to_json(answer)


def proposal_in(body: bytes) -> Proposal:
    asked = _object_in(body)
    proposal = Proposal(asked.get("pod"), {}, {})
    by_uid = asked.get("nodenametometavictims")
    candidates: Any = asked.get("nodenametovictims") if by_uid is None else by_uid
    try:
        for node, candidate in candidates.items():
            fields = _folded(candidate)
            pods = fields.get("pods") or []
            uids = [_folded(pod["metadata"] if by_uid is None else pod)["uid"] for pod in pods]
            violations = fields.get("numpdbviolations") or 0
            if not (set(map(type, uids)) <= {str} and type(violations) is int):
                raise TypeError
            proposal.victims[node] = uids
            proposal.violations[node] = violations
    except (AttributeError, LookupError, TypeError):
        raise RequestError(
            422,
            "give NodeNameToMetaVictims or NodeNameToVictims: for each node, "
            "Pods that have a UID, and NumPDBViolations as a whole number",
        ) from None
    return proposal


def _object_in(body: bytes) -> dict[str, Any]:
    try:
        content = from_json(body, allow_inf_nan=False)
    except ValueError as error:
        raise RequestError(422, f"the body is not valid: {error}") from None
    if not isinstance(content, dict):
        raise RequestError(422, "the body is not valid: should be an object")
    return _folded(content)


def _folded(content: dict[str, Any]) -> dict[str, Any]:
    return {key.lower(): value for key, value in content.items()}
