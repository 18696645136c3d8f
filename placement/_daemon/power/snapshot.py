"""What the applier copies for a planning pass, so that the pass can run on another thread."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from models._records import Floats, Mask
from models._schemas.workload import Workload
from placement._daemon.power.gate import WaitingPod
from placement._daemon.power.scope import Scope
from placement._daemon.state.controller import Controller
from placement._daemon.state.move_records import OPEN
from placement._daemon.state.power_records import PowerRecord
from placement._engine import Demands, Ledger, Waiting

MOST_WAITING = 1000
_BUSY = 0.2  # a share of the CPUs, well above what a system and its agents use
_LATE_ANSWER_S = 3600.0  # how long after a move's end its client may still say that it was done


class Snapshot(NamedTuple):
    ledger: Ledger  # a copy
    records: Mapping[str, PowerRecord]
    waiting: list[Workload]
    read_w: Floats
    is_stale: Mask
    is_busy: Mask  # by its readings, whatever is booked
    may_have_work: Collection[str]  # the targets of moves that ended without an answer
    moved_for: Collection[str | None]  # the waiting workloads for which moves are making room
    unhoused: Sequence[Waiting]  # those that a drain has found no room for
    hall_s: float
    wall_s: float


def take_snapshot(controller: Controller, scope: Scope) -> Snapshot | None:
    """Copy what a pass needs, or return None if the fleet has changed. This is a command."""
    state = controller.state
    clock = controller.clock
    moves = controller.move_report
    if state.fleet is not scope.fleet:
        return None
    oldest_s = clock.steady_s() - controller.setup.config.telemetry.max_age_s
    return Snapshot(
        state.ledger.copy(),
        state.power.by_name,
        [state.entries.by_name[name].request for name in state.entries.waiting(MOST_WAITING)],
        state.health.latest["power_w"],
        state.health.silent_since(oldest_s),
        state.health.latest["cpu_utilization"] > _BUSY,
        _targets_of_unanswered_moves(controller),
        state.moves.provided_for,
        moves.unhoused if moves.fleet is state.fleet else (),
        clock.hall_s(),
        clock.wall_s(),
    )


def _targets_of_unanswered_moves(controller: Controller) -> set[str]:
    state = controller.state
    oldest_s = controller.clock.wall_s() - _LATE_ANSWER_S / controller.clock.speed
    return {
        move.target
        for move in state.moves.by_id.values()
        if move.decision and move.was_begun and move.ends_s > oldest_s and not move.pod_uid
        if move.state not in OPEN and move.is_of(state.entries.by_name.get(move.workload))
    }


def mask_of(ledger: Ledger, names: Collection[str]) -> Mask:
    mask = np.zeros(len(ledger.node_names), bool)
    mask[[ledger.node_index[name] for name in names if name in ledger.node_index]] = True
    return mask


def waiting_in(ledger: Ledger, queue: list[Workload], pods: Sequence[WaitingPod]) -> list[Waiting]:
    demands = Demands(ledger.catalogue)
    waiting = [Waiting(w.name, demands.of(w), ledger.selected_by(w.selector)) for w in queue]
    masks = dict[int, Mask]()  # replicas share their collection of nodes
    for workload, nodes in pods[:MOST_WAITING]:
        if id(nodes) not in masks:
            masks[id(nodes)] = mask_of(ledger, nodes)
        waiting.append(Waiting(workload.name, demands.of(workload), masks[id(nodes)]))
    return waiting
