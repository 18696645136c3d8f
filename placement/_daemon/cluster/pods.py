"""Commands that bring the daemon state in line with the pods that are really bound."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from models._records import Row
from models._schemas.decision import Decision, Explanation, Fingerprint
from placement._daemon.cluster.holding import IF_TAKEN, record_decisions
from placement._daemon.cluster.moving.steering import move_ended_by
from placement._daemon.commands import history
from placement._daemon.commands.moves import note_replacement
from placement._daemon.state.controller import Controller
from placement._daemon.state.entries import Entry
from placement._daemon.state.holds import Hold, booking_name_of
from placement._daemon.state.move_records import MoveRecord
from placement._daemon.views.moves import purpose_of
from placement._engine import Booking, demand_of, fingerprint_of, match
from placement._explaining.account import sentences_of
from placement._kubernetes import Pod


class Arrival(NamedTuple):
    """A newly booked pod, and the hold that the extender had made for it, if any."""

    pod: Pod
    hold: Hold | None
    move: MoveRecord | None  # that of the pod which it replaces
    summary: str


def follow_pods(
    controller: Controller,
    pods: Mapping[str, Pod | None],
    has_left: Callable[[MoveRecord], bool] = lambda _: True,
) -> tuple[list[Arrival], bool]:
    """Book, update or release pods. Return the new ones, and whether a node needs re-tuning.

    `pods` is keyed by workload name, with None for a pod that has gone. `has_left` tells whether
    a move's pod is terminating or gone, without which a new sibling is no replacement.
    """
    state = controller.state
    arrivals = []
    fixtures = []
    needs_tuning = False
    record_decisions(controller)
    for name, pod in pods.items():
        entry = state.entries.by_name.get(name)
        spare_name = name + IF_TAKEN
        if (entry and not entry.pod_uid) or spare_name in state.entries.by_name:
            name = spare_name
            entry = state.entries.by_name.get(spare_name)
        if pod and pod.is_fixture:
            fixtures.append(name)
        request = pod.workload.model_copy(update={"name": name}) if pod else None
        if (
            entry
            and pod
            and (entry.pod_uid, entry.node, entry.request) == (pod.uid, pod.node, request)
        ):
            continue
        if entry:
            state.drop_entry(
                name,
                controller.clock.hall_s(),
                learning=controller.setup.config.learning,
                why="its pod has changed" if pod else "its pod has gone",
            )
            state.after_commit(controller.metrics.endings.labels("released").inc)
        if pod and request:
            hold = state.holds.by_uid.get(pod.uid)
            is_new = not entry or entry.pod_uid != pod.uid
            if move := move_ended_by(controller, pod, has_left) if is_new else None:
                note_replacement(controller, move.id, name, pod.node or "")
            renamed = pod._replace(workload=request)
            summary = _summary_of(renamed, hold, move)
            needs_tuning |= not _book(controller, renamed, hold, summary)
            if is_new:
                arrivals.append(Arrival(pod, hold, move, summary))
    state.mark_as_fixtures(fixtures)
    return arrivals, needs_tuning


def booked_pods(controller: Controller) -> list[str]:
    entries = controller.state.entries.by_name.items()
    return [name.removesuffix(IF_TAKEN) for name, entry in entries if entry.pod_uid]


def _book(controller: Controller, pod: Pod, hold: Hold | None, summary: str) -> bool:
    """Book a bound pod. Return True if its node was already tuned for it, with its hold."""
    state = controller.state
    clock = controller.clock
    workload = pod.workload
    matched = match(workload, state.ledger.catalogue)
    demand = demand_of(workload, matched)
    is_confirmed = bool(hold and hold.node == pod.node and _is_same_size(hold, demand))
    state.holds.evictions.pop(pod.uid, None)
    if hold:
        state.holds.settle(pod.uid)
        state.after_commit(state.holds.note_committed)
        state.after_commit(
            controller.metrics.holds.labels("confirmed" if is_confirmed else "moved").inc
        )
    if hold and is_confirmed and hold.decision_id is not None:
        decision_id = hold.decision_id
        state.ledger.rename(booking_name_of(pod.uid), workload.name)
    else:
        if hold:
            state.ledger.release(booking_name_of(pod.uid), clock.hall_s())
        if (node := state.ledger.node_index.get(pod.node or "")) is None:
            state.stranded += 1
        else:
            state.ledger.book_unchecked(
                Booking(workload.name, demand, node, demand["cpus"], clock.hall_s())
            )
        decision_id = state.take_decision_id()
        explanation = Explanation(
            summary=summary,
            fingerprint=Fingerprint(**fingerprint_of(matched)),
            nodes=len(state.ledger.node_names),
            ruled_out={},
            shortlist=(),
            scanned=False,
            weights={},
            solver="none",
            seed=decision_id,
            stage_ms={},
        )
        found = Decision(
            workload=workload.name, outcome="placed", node=pod.node, explanation=explanation
        )
        history.add_to_history(controller, decision_id, found)
    cpus = float(demand["cpus"])
    state.put_entry(
        Entry(workload, decision_id, pod.node, cpus, 0, clock.wall_s(), None, None, pod.uid),
        summary,
    )
    return bool(hold and is_confirmed and hold.is_tuned)


def _summary_of(pod: Pod, hold: Hold | None, move: MoveRecord | None) -> str:
    if move and pod.node == move.target:
        why = f"which was moved {purpose_of(move)} (move {move.id})"
        return f"{pod.workload.name} on {pod.node} replaces {move.workload}, {why}."
    bound = f"{pod.workload.name} was bound to {pod.node} by its scheduler"
    if hold is None:
        return f"{bound}."
    if hold.decision_id is None:
        return f"{bound}, before pareto-placement had found a node that fit it."
    if hold.node == pod.node:
        return " ".join(sentences_of(hold.decision)) if hold.decision else f"{bound}."
    return f"{bound}, though pareto-placement preferred {hold.node}."


def _is_same_size(hold: Hold, demand: Row) -> bool:
    return all(
        hold.demand[field] == demand[field] for field in ("cpus", "memory_bytes", "milligpus")
    )
