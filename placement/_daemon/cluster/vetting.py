"""Works out which of the nodes that kube-scheduler offers the extender must refuse, and why."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import repeat

import numpy as np

from models._records import Indices, Row
from models._schemas.quantities import milli
from models._schemas.workload import Workload
from placement._daemon.state.controller import Controller
from placement._engine import FIRST_PASSING_REASON, FITS, REASONS, Hall, Ledger, vet

HELD = "held_for_move"
_CORDONED = REASONS.index("cordoned")
_NOT_READY = REASONS.index("not_ready")


def positions_of(ledger: Ledger, names: Iterable[str]) -> Indices:
    """Return the sorted ledger positions of the named nodes, skipping unknown names."""
    unknown = len(ledger.node_names)
    is_named = np.zeros(unknown + 1, bool)
    is_named[np.fromiter(map(ledger.node_index.get, names, repeat(unknown)), np.int64)] = True
    return is_named[:unknown].nonzero()[0]


def reasons_against(
    controller: Controller, hall: Hall, nodes: Indices, demand: Row, but_for: int | None = None
) -> dict[str, str]:
    """Return one of `REASONS` for each node that is refused, by the node's name.

    `hall` is the daemon's own, or a copy of it. The room that the move `but_for` holds is not
    booked in it. Room that other moves hold gives the reason `HELD`.
    """
    state = controller.state
    lacks, breaks = vet(hall, nodes, demand)
    if not len(unfit := np.flatnonzero((lacks != FITS) | (breaks != FITS))):
        return {}
    names = state.ledger.node_names
    # kube-scheduler offers a node that its cluster has closed only if it has opened again, or if
    # the pod tolerates that. So look behind those two reasons, which hide all others.
    closed = np.flatnonzero((lacks == _CORDONED) | (breaks == _NOT_READY)).tolist()
    if closed := [i for i in closed if not state.is_cordoned_by_operator(names[nodes[i]])]:
        opened = hall.capacity.copy()
        opened["cordoned"] = opened["not_ready"] = False
        lacks[closed], breaks[closed] = vet(hall._replace(capacity=opened), nodes[closed], demand)
    arriving = defaultdict(list)
    for move in state.moves.open.values():
        if move.id != but_for:
            arriving[move.target].append((move.cpus, move.requested))
    reasons = {}
    for i in unfit.tolist():
        name = names[nodes[i]]
        held = arriving.get(name, [])
        reason = int(lacks[i])
        if reason == FITS or not _is_ours_to_say(controller, hall, name, reason, demand, held):
            reason = int(breaks[i])
        if reason != FITS:
            reasons[name] = HELD if held and REASONS[reason].endswith("_taken") else REASONS[reason]
    return reasons


def _is_ours_to_say(
    controller: Controller,
    hall: Hall,
    node: str,
    reason: int,
    demand: Row,
    held: list[tuple[float, Workload]],
) -> bool:
    """Return whether the extender, rather than kube-scheduler, should refuse for what a node lacks.

    kube-scheduler learns of its own pods and nodes sooner than the daemon does, and a pod that is
    refused by mistake waits for minutes.
    """
    state = controller.state
    if reason == _CORDONED:
        return True  # the cluster's own cordons have been set aside
    if reason < FIRST_PASSING_REASON:
        return node not in controller.cluster_nodes
    capacity = hall.capacity[state.ledger.node_index[node]]
    others = held + [(e.cpus or 0, e.request) for e in state.entries.on(node) if not e.pod_uid]
    for resource, wanted, theirs in (
        ("millicpus", milli(demand["cpus"]), sum(milli(cpus) for cpus, _ in others)),
        ("memory_bytes", demand["memory_bytes"], sum(request.memory for _, request in others)),
        ("milligpus", demand["milligpus"], sum(milli(request.gpus) for _, request in others)),
    ):
        free = capacity[f"free_{resource}"]
        if theirs and (free < wanted <= free + theirs or wanted > capacity[resource] - theirs):
            return True
    return False
