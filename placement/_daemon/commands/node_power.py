"""Commands with which an operator wakes nodes and keeps them on."""

import logging
from collections.abc import Mapping
from dataclasses import replace

from placement._audit import event
from placement._daemon.answers import NodeStatus, RequestError
from placement._daemon.state.controller import Controller
from placement._daemon.state.power_records import STOP_FAILURES, PowerRecord
from placement._daemon.views.nodes import node_status, position_of

_ASKED = "an operator woke it"


def wake(controller: Controller, name: str, *, force: bool) -> NodeStatus:
    """Have a node woken, or a failed one tried again. With `force`, whatever its budgets say.

    A boot that has failed and is forced no longer waits for the node's agent, which may be gone.
    """
    record = controller.state.power.of(name)
    if record.state == "on" and node_status(controller, name).power == "off":
        raise RequestError(409, f"somebody else switched {name} off, so it is theirs to switch on")
    position_of(controller, name)
    if force and record.step == "not_booted":
        record = replace(record, has_agent=False)
        put_records(controller, [record])
    _ask_for(controller, [record], force=force)
    return node_status(controller, name)


def wake_all(controller: Controller, *, force: bool) -> None:
    """Have every node woken that we switched off.

    One whose shutdown hung is woken only if it does go off, since it still may.
    """
    records = list(controller.state.power.by_name.values())
    _ask_for(controller, [r for r in records if r.step != "not_stopped"], force=force)
    put_records(
        controller, [replace(r, is_wanted=True) for r in records if r.step == "not_stopped"]
    )


def drop_wishes(controller: Controller) -> None:
    """Stop waiting to wake the nodes that were asked for, and have not begun to boot."""
    records = controller.state.power.by_name.values()
    put_records(controller, [replace(r, is_wanted=False) for r in records if r.is_wanted])


def keep_on(controller: Controller, name: str, *, is_kept: bool) -> NodeStatus:
    position_of(controller, name)
    put_records(controller, [replace(controller.state.power.of(name), is_kept_on=is_kept)])
    return node_status(controller, name)


def disown(controller: Controller, name: str) -> bool:
    """Stop treating a node as one that we switched off. Return whether it was one."""
    record = controller.state.power.of(name)
    if record.state != "on":
        put_records(controller, [record.disowned(controller.clock.wall_s())])
    return record.state != "on"


def start_boots(controller: Controller, reasons: Mapping[str, str]) -> None:
    now_s = controller.clock.wall_s()
    state = controller.state
    records = [
        state.power.of(name).entering("booting", why, now_s) for name, why in reasons.items()
    ]
    # The daemon turns away the agent of a node that the fleet lacks.
    index = state.ledger.node_index
    put_records(
        controller, [r if r.node in index else replace(r, has_agent=False) for r in records]
    )


def put_records(controller: Controller, records: list[PowerRecord]) -> None:
    """Store the records, and log and count each change of state once it is committed."""
    if not records:
        return
    state = controller.state
    for record in records:
        node = record.node
        old = state.power.of(node)
        for wish in _new_wishes(old, record):
            what = f"power: {node} is asked for: {wish}"
            state.after_commit(event("power_asked", what, node=node, action=wish))
        if record.state != old.state:
            level = (
                logging.ERROR
                if record.state == "failed" or record.step == "wrong_switch"
                else logging.INFO
            )
            what = f"power: {node} is {record.state}"
            state.after_commit(
                event("power", what, record.reason, level=level, node=node, state=record.state)
            )
            state.after_commit(controller.metrics.power_changes.labels(record.state).inc)
            if record.step in STOP_FAILURES:
                state.after_commit(controller.metrics.stop_failures.labels(record.step).inc)
    state.power.put(records, state.ledger, controller.clock.hall_s())


def _new_wishes(old: PowerRecord, new: PowerRecord) -> list[str]:
    wishes = {
        "wake": new.is_wanted and not old.is_wanted,
        "keep_on": new.is_kept_on and not old.is_kept_on,
        "allow_off": old.is_kept_on and not new.is_kept_on,
    }
    return [wish for wish, is_new in wishes.items() if is_new]


def _ask_for(controller: Controller, records: list[PowerRecord], *, force: bool) -> None:
    # Budgets count a failed node as booting already.
    at_once = ("failed", "off") if force else ("failed",)
    later = [r for r in records if r.state not in ("on", "booting", *at_once)]
    put_records(controller, [replace(record, is_wanted=True) for record in later])
    start_boots(controller, {record.node: _ASKED for record in records if record.state in at_once})
