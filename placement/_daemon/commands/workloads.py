"""Commands that place, queue and release workloads."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Literal, NamedTuple

from models._errors import InputError
from models._schemas.decision import Decision
from models._schemas.workload import Workload
from placement._audit import event
from placement._daemon.answers import DecisionRecord, RequestError, moment
from placement._daemon.commands import reserving
from placement._daemon.commands.history import document_of, explained, keep
from placement._daemon.commands.why_not import check_node
from placement._daemon.state.controller import Controller
from placement._daemon.state.entries import Entry
from placement._engine import Attempt, book_decision, why_not
from placement._explaining.account import account_of

# How far down the queue one command looks. The periodic pass reaches the rest.
_ADMITTED_AT_ONCE = 64
_REFUSED_AT_ONCE = 4
_ENDED_AT_ONCE = 500
_RENEWAL_GRACE_S = 60.0
_ENDINGS = {
    "released": "its client released it",
    "withdrawn": "its client withdrew it",
    "expired": "its TTL expired",
    "gave_up": "it gave up waiting",
}


class Terms(NamedTuple):
    """The options of a submission. `Submitting` in `_api/workloads.py` describes each."""

    wait_s: float = 0
    priority: int = 0
    ttl_s: float | None = None
    domination: bool = False


class Submission(NamedTuple):
    """What became of a submission, and its decision as JSON."""

    result: Literal["placed", "already_placed", "waiting", "refused"]
    document: str


def submit(controller: Controller, workload: Workload, terms: Terms) -> Submission:
    """Place, queue or refuse a workload. Submitting it again renews its TTL or its wait."""
    state = controller.state
    now_s = controller.clock.wall_s()
    if entry := state.entries.by_name.get(workload.name):
        return _repeat(controller, entry, workload, terms)
    check_profile(controller, workload)
    attempt = _attempt(controller, workload, terms.priority)
    decision = explained(controller, attempt, state.ledger, domination=terms.domination)
    entry = Entry(workload, attempt.seed, None, None, terms.priority, now_s, terms.ttl_s, None)
    if decision.outcome == "placed":
        return Submission("placed", _book(controller, entry, attempt, decision))
    why = decision.explanation.summary
    if decision.outcome == "never_fits" or not terms.wait_s:
        what = f"workload {workload.name!r} is refused (decision {attempt.seed})"
        refusal = event("refused", what, why, workload=workload.name, decision=attempt.seed)
        state.after_commit(refusal)
        return Submission("refused", keep(controller, attempt, decision))
    if state.entries.waiting_count >= (limit := controller.setup.config.limits.waiting):
        raise RequestError(429, f"no node fits, and the queue is at its limit of {limit}")
    state.put_entry(replace(entry, ends_s=now_s + terms.wait_s), why)
    return Submission("waiting", keep(controller, attempt, decision))


def dry_run(
    controller: Controller,
    workload: Workload,
    terms: Terms,
    *,
    with_fronts: bool,
    why_not_node: str | None = None,
) -> str:
    if why_not_node is not None:
        check_node(controller, why_not_node)
    check_profile(controller, workload)
    attempt = _attempt(controller, workload, terms.priority)
    decision = explained(
        controller, attempt, controller.state.ledger, with_fronts, terms.domination
    )
    now_s = controller.clock.wall_s()
    if not with_fronts and why_not_node is None:
        return document_of(decision, None, now_s)
    answer = None
    if why_not_node is not None:
        with reserving.behind_the_head(controller, workload, terms.priority):
            hall = (controller.state.ledger, controller.planner)
            answer = why_not(decision, why_not_node, workload, *hall, is_later=False)
    more = {"decided_at": moment(now_s), "account": account_of(decision), "why_not": answer}
    return DecisionRecord(**vars(decision), id=None, **more).model_dump_json()


def release(controller: Controller, name: str) -> None:
    if not (entry := controller.state.entries.by_name.get(name)):
        raise RequestError(404, f"no workload is named {name!r}")
    if entry.pod_uid:
        raise RequestError(409, f"{name!r} is a pod; delete it in its cluster")
    _end(controller, entry, "released" if entry.node else "withdrawn")


def serve_queue(controller: Controller) -> None:
    """If room has appeared, try the head of the queue. The applier calls it after each change."""
    state = controller.state
    if controller.is_serving and state.ledger.has_new_room:
        admit(controller, state.entries.waiting(_ADMITTED_AT_ONCE))
        state.ledger.has_new_room = False
    reserving.drop_stale_reservations(controller)


def admit(controller: Controller, names: Iterable[str]) -> int:
    """Try some waiting workloads in turn. Returns how many of `names` were dealt with."""
    dealt_with = refused = 0
    now_s = controller.clock.wall_s()
    for name in names:
        entry = controller.state.entries.by_name.get(name)
        if entry and entry.node is None and now_s < (entry.ends_s or 0):
            attempt = _attempt(controller, entry.request, entry.priority)
            if attempt.winner is None:
                refused += 1
            else:
                _book(
                    controller,
                    entry,
                    attempt,
                    explained(controller, attempt, controller.state.ledger),
                )
                waited = partial(controller.metrics.waits.observe, now_s - entry.submitted_s)
                controller.state.after_commit(waited)
        dealt_with += 1
        if refused == _REFUSED_AT_ONCE or dealt_with == _ADMITTED_AT_ONCE:
            break
    return dealt_with


def expire(controller: Controller) -> bool:
    """End a batch of workloads whose TTL or wait has run out. Return whether more remain."""
    now_s = controller.clock.wall_s()
    up_s = controller.clock.steady_s() - controller.last_outage_s
    ended = [
        entry
        for entry in controller.state.entries.ended_by(now_s)
        # Allow time to renew a TTL: no client could while the daemon was down or could not write.
        if entry.node is None or up_s >= min(entry.ttl_s or 0, _RENEWAL_GRACE_S)
    ]
    for entry in ended[:_ENDED_AT_ONCE]:
        _end(controller, entry, "expired" if entry.node else "gave_up")
    return len(ended) > _ENDED_AT_ONCE


def _repeat(controller: Controller, entry: Entry, workload: Workload, terms: Terms) -> Submission:
    """Answer a repeated submission with the decision in force, and renew its TTL or its wait."""
    if entry.request != workload or entry.pod_uid:
        raise RequestError(409, f"the name {workload.name!r} is taken by a different workload")
    document = controller.state.document_of(entry)
    if terms.ttl_s and entry.node:
        ends_s = controller.clock.wall_s() + terms.ttl_s
        controller.state.put_entry(replace(entry, ttl_s=terms.ttl_s, ends_s=ends_s))
    elif terms.wait_s and not entry.node:
        ends_s = controller.clock.wall_s() + terms.wait_s
        controller.state.put_entry(
            replace(entry, priority=terms.priority, ttl_s=terms.ttl_s, ends_s=ends_s)
        )
        controller.state.ledger.has_new_room |= terms.priority != entry.priority
    return Submission("already_placed" if entry.node else "waiting", document)


def check_profile(controller: Controller, workload: Workload, at: str = "") -> None:
    try:
        controller.state.ledger.catalogue.check(workload)
    except InputError as error:
        raise RequestError(422, f"{at}{error}") from None


def _attempt(controller: Controller, workload: Workload, priority: int) -> Attempt:
    """Search for a node, seeded with the id that the decision will have."""
    state = controller.state
    search = partial(controller.planner.attempt, state.ledger, workload, state.next_decision_id())
    with reserving.behind_the_head(controller, workload, priority):
        attempt = search()
    if attempt.winner is None and reserving.is_emptying_nodes(controller):
        # Saving power turns no workload away. A plan whose node gets work is withdrawn.
        with reserving.behind_the_head(controller, workload, priority, as_last_resort=True):
            return search()
    return attempt


def _book(controller: Controller, entry: Entry, attempt: Attempt, decision: Decision) -> str:
    state = controller.state
    clock = controller.clock
    node = book_decision(state.ledger, entry.request, attempt.demand, decision, clock.hall_s())
    reserving.note_placed(controller, entry.request.name, entry.priority, node)
    cpus = decision.settings.cpus if decision.settings else None
    ends_s = clock.wall_s() + entry.ttl_s if entry.ttl_s else None
    state.put_entry(
        replace(entry, decision_id=attempt.seed, node=decision.node, cpus=cpus, ends_s=ends_s),
        decision.explanation.summary,
    )
    return keep(controller, attempt, decision)


def _end(controller: Controller, entry: Entry, how: str) -> None:
    learning = controller.setup.config.learning
    controller.state.drop_entry(
        entry.request.name, controller.clock.hall_s(), learning=learning, why=_ENDINGS[how]
    )
    controller.state.ledger.has_new_room = True  # also if it only waited, with room reserved
    controller.state.after_commit(controller.metrics.endings.labels(how).inc)
