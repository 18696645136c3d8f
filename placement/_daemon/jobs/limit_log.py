"""Logs limits that are or could be broken, and faults of nodes: as each starts, and as it ends."""

import logging

import numpy as np

from models._exchange import SIGNALS
from placement._daemon.state.controller import Controller
from placement._daemon.views.overruns import overruns_in
from placement._daemon.views.temperatures import temperatures_of

_QUIET_S = 60.0  # a trouble must stay away this long to end, or one at the edge would fill the log
_PARTS = {"cpu": "CPU", "gpu": "hottest GPU", "inlet": "inlet"}
_log = logging.getLogger(__name__)


class LimitLog:
    """Remembers which troubles it has logged. `Chores` owns it, and calls it as a command."""

    def __init__(self) -> None:
        self._last_seen_s: dict[str, float] = {}  # by the message that will end the trouble

    def __call__(self, controller: Controller) -> None:
        now_s = controller.clock.steady_s()
        for ending, message in _troubles(controller).items():
            if ending not in self._last_seen_s:
                _log.warning("%s", message)
            self._last_seen_s[ending] = now_s
        for ending, seen_s in list(self._last_seen_s.items()):
            if now_s > seen_s + _QUIET_S:
                _log.info("%s", ending)
                del self._last_seen_s[ending]


def _troubles(controller: Controller) -> dict[str, str]:
    """Return a message for each trouble, keyed by the message for its end."""
    state = controller.state
    ledger = state.ledger
    troubles = {
        f"the budget of {o.scope} {o.name!r} is clear of the cause {o.cause}": str(o)
        for o in overruns_in(ledger, state.health.latest)
    }
    capacity = ledger.hall.capacity
    if capacity["too_hot"].any() or capacity["has_hot_inlet"].any():
        for sensor, levels in temperatures_of(state).items():
            for node in np.flatnonzero(levels.is_too_hot):
                part = f"the {_PARTS[sensor]} of {ledger.node_names[node]!r}"
                troubles[f"{part} is below its limit again"] = (
                    f"{part} reads {levels.read_c[node]:.1f} C and its "
                    f"limit is {levels.limit_c[node]:g} C, so it gets no work"
                )
    has_work = ledger.hall.nodes["guests"] > 0
    for node in np.flatnonzero(has_work & (capacity["powered_off"] | capacity["not_ready"])):
        name = f"node {ledger.node_names[node]!r}"
        how = "reads as off" if capacity["powered_off"][node] else "is not ready"
        troubles[f"{name} is no longer down with work on it"] = f"{name} {how}, and has work on it"
    for node, signal in np.argwhere(state.health.frozen):
        reading = f"the {SIGNALS[signal]} of {ledger.node_names[node]!r}"
        troubles[f"{reading} is no longer frozen"] = f"{reading} is frozen, so it is ignored"
    return troubles
