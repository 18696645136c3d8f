"""Takes and ends the holds on room for pods, and adds the attempts behind them to the history."""

from contextlib import AbstractContextManager, nullcontext
from itertools import islice, takewhile

import numpy as np

from models._records import Indices, Row
from placement._daemon.cluster.vetting import reasons_against
from placement._daemon.commands import history, reserving
from placement._daemon.state.controller import Controller
from placement._daemon.state.holds import Hold, PodAttempt, booking_name_of
from placement._engine import Attempt, Booking, ConflictError, Ledger, book_attempt
from placement._kubernetes import Pod

IF_TAKEN = " (pod)"  # added to a pod's name if a workload from the API has that name
_PRIORITY = 0  # of every pod, among the workloads of the API's queue
_MOST_HOLDS = 10_000
_EXPIRED_AT_ONCE = 1000
_NOTHING_WITHHELD = nullcontext()


def behind_the_queue(
    controller: Controller, pod: Pod, *, as_last_resort: bool = False
) -> AbstractContextManager[None]:
    """Within the block, withhold from the pod the room that is kept for the head of the queue.

    So are the nodes that moves are clearing. `as_last_resort` offers those that only save power.
    """
    entries = controller.state.entries
    if not (entries.waiting_count or controller.state.moves.closed):
        return _NOTHING_WITHHELD
    workload = pod.workload
    if workload.name in entries.by_name:  # or it could pass for the head itself
        workload = workload.model_copy(update={"name": workload.name + IF_TAKEN})
    return reserving.behind_the_head(controller, workload, _PRIORITY, as_last_resort=as_last_resort)


def hold_room(controller: Controller, pod: Pod, nodes: Indices) -> tuple[int, Attempt]:
    """Hold room for a pod that is about to be bound to one of `nodes`. Return the node and attempt.

    The pod is bound even if the attempt has no winner. It then counts where it seems to do the
    least harm, whatever limit that breaks, so that the pods after it are judged with it there.
    """
    state = controller.state
    ledger = state.ledger
    hall_s = controller.clock.hall_s()
    name = booking_name_of(pod.uid)
    if len(state.holds.by_uid) >= _MOST_HOLDS:
        let_go(controller, next(iter(state.holds.by_uid)), "expired")
    closed = state.moves.closed
    is_last_resort = all(ledger.node_names[node] in closed for node in nodes)
    with behind_the_queue(controller, pod, as_last_resort=is_last_resort):
        attempt = controller.planner.attempt(ledger, pod.workload, state.take_decision_id(), nodes)
        demand = attempt.demand
        if (node := _book_winner(ledger, name, attempt, hall_s)) is None:
            attempt.winner = None
            node = _least_harmed(controller, nodes, demand)
            ledger.book_unchecked(Booking(name, demand, node, demand["cpus"], hall_s))
    is_chosen = attempt.winner is not None
    decision_id = attempt.seed if is_chosen else None
    ends_s = controller.clock.steady_s() + controller.setup.config.kubernetes.hold_s
    hold = Hold(ledger.node_names[node], demand, decision_id, hall_s, ends_s, is_tuned=is_chosen)
    state.holds.by_uid[pod.uid] = hold
    controller.has_placed_pods = True
    state.holds.unrecorded.append(PodAttempt(pod.uid, attempt, ledger))
    if state.entries.waiting_count:
        reserving.note_placed(controller, name, _PRIORITY, node)
    return node, attempt


def let_go(controller: Controller, uid: str, how: str) -> None:
    """Release the pod's hold, if it has one, and count it under the label `how`."""
    state = controller.state
    if state.holds.release(uid, state.ledger, controller.clock.hall_s()):
        controller.metrics.holds.labels(how).inc()


def expire_holds(controller: Controller, by_s: float) -> None:
    """Release the holds that had run out by a time on the steady clock."""
    by_uid = controller.state.holds.by_uid
    ended = takewhile(lambda uid: by_uid[uid].ends_s <= by_s, by_uid)
    for uid in list(islice(ended, _EXPIRED_AT_ONCE)):
        let_go(controller, uid, "expired")


def record_decisions(controller: Controller, most: int | None = None) -> None:
    """Explain the attempts that `hold_room` made, up to `most`, and add them to the history."""
    holds = controller.state.holds
    for uid, attempt, ledger in holds.take_unrecorded(most):
        decision = history.explained(controller, attempt, ledger)
        history.keep(controller, attempt, decision)
        if (hold := holds.by_uid.get(uid)) and hold.decision_id == attempt.seed:
            hold.decision = decision
    controller.state.after_commit(holds.note_committed)


def _book_winner(ledger: Ledger, name: str, attempt: Attempt, hall_s: float) -> int | None:
    """Recheck and book the attempt's winner. Return its node, or None if nothing was booked."""
    try:
        booked = book_attempt(ledger, attempt, hall_s, name)
    except ConflictError:
        return None
    return booked[0] if booked else None


def _least_harmed(controller: Controller, nodes: Indices, demand: Row) -> int:
    """Return the node with the most free CPUs, of those that still pass the filter and are open."""
    ledger = controller.state.ledger
    refused = reasons_against(controller, ledger.hall, nodes, demand)
    passes = np.array([ledger.node_names[node] not in refused for node in nodes.tolist()])
    free = ledger.hall.capacity["free_millicpus"][nodes]
    return int(nodes[np.lexsort((free, ledger.is_open(nodes), passes))[-1]])
