"""Finds the workloads that starve or are stranded, and the moves and drains that are stuck."""

from collections.abc import Iterator
from itertools import takewhile

from models._records import Mask
from placement._daemon.state.controller import Controller
from placement._daemon.state.entries import Entry
from placement._daemon.state.move_records import MoveRecord
from placement._daemon.views.moves import purpose_of
from placement._daemon.views.node_troubles import found_by_name
from placement._daemon.views.troubles import STARVING_S, Found, Subject, counted, duration

_EXPIRED_SHOWN_S = 3600.0


def without_a_node(controller: Controller) -> Iterator[Found]:
    state = controller.state
    entries = state.entries.by_name
    now_s = controller.clock.wall_s()

    def is_starving(entry: Entry) -> bool:
        waited_s = now_s - entry.submitted_s
        is_half_spent = entry.ends_s is not None and waited_s >= entry.ends_s - now_s
        return is_half_spent or waited_s >= STARVING_S / controller.clock.speed

    def waiting(entry: Entry) -> Subject:
        cause = f"It has waited {duration(now_s - entry.submitted_s)}"
        if entry.ends_s is not None:
            cause += f", and gives up in {duration(entry.ends_s - now_s)}"
        if entry.request.name in state.power.provided_for:
            cause += ". A node is booting for it"
        return _about(entry, f"{cause}.")

    starving = [entries[name] for name in state.entries.waiting() if is_starving(entries[name])]
    starving.sort(key=lambda entry: entry.submitted_s)
    yield Found("starving", len(starving), map(waiting, starving))
    if state.stranded:
        lost = (e for e in entries.values() if e.node and e.node not in state.ledger.node_index)
        subjects = (_about(entry, f"It is booked on {entry.node}.") for entry in lost)
        yield Found("stranded", state.stranded, subjects)


def moves(controller: Controller, among: Mask) -> Iterator[Found]:
    index = controller.state.ledger.node_index
    now_s = controller.clock.wall_s()

    def subject_of(move: MoveRecord) -> Subject:
        way = f"Its move from {move.source} to {move.target}, {purpose_of(move)},"
        if move.state == "expired":
            cause = f"{way} expired {duration(now_s - move.ends_s)} ago: {move.detail}."
        else:
            cause = f"{way} is still {move.state}, and expires in {duration(move.ends_s - now_s)}."
        return Subject(
            scope="workload", name=move.workload, cause=cause, decision_id=move.placed_by
        )

    stuck = [
        move
        for move in _stuck_moves(controller)
        if any(among[index[node]] for node in (move.source, move.target) if node in index)
    ]
    yield Found("stuck_move", len(stuck), map(subject_of, stuck))


def drains(controller: Controller, among: Mask) -> Iterator[Found]:
    state = controller.state
    guests = state.ledger.hall.nodes["guests"]
    if controller.setup.config.moves.mode == "observe":
        why = "Moves are only proposed, since their mode is observe."
    elif paused := controller.move_report.paused:
        why = f"Moves are paused: {paused}."
    else:
        why = "No move is open: what is left may not be moved now, or fits nowhere else."
    moving = {move.source for move in state.moves.open.values()}
    causes = {
        name: f"It still has {counted(guests[node], 'workload')}. {why}"
        for name in state.edited_fleet.draining()
        if name not in moving and (node := state.ledger.node_index.get(name)) is not None
        if guests[node]
    }
    yield found_by_name(controller, "stuck_drain", among, causes)


def _stuck_moves(controller: Controller) -> list[MoveRecord]:
    """Return the moves that have used half of their time, and those that have lately expired."""
    state = controller.state
    clock = controller.clock
    expire_s = controller.setup.config.moves.expire_s / clock.speed
    now_s = clock.wall_s()
    late = [
        move
        for move in state.moves.open.values()
        if move.state in ("pending", "evicting") and move.ends_s - now_s <= expire_s / 2
    ]
    oldest_s = now_s - expire_s - _EXPIRED_SHOWN_S / clock.speed
    newest: dict[str, MoveRecord] = {}
    for move in takewhile(lambda m: m.planned_s > oldest_s, reversed(state.moves.by_id.values())):
        newest.setdefault(move.workload, move)
    return late + [
        move
        for name, move in newest.items()
        if move.state == "expired" and move.is_of(state.entries.by_name.get(name))
    ]


def _about(entry: Entry, cause: str) -> Subject:
    name = entry.request.name
    return Subject(scope="workload", name=name, cause=cause, decision_id=entry.decision_id)
