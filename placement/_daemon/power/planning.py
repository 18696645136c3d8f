"""Drives the engine's planner on a copy of the ledger, off the applier."""

import numpy as np

from models._records import Floats, Mask
from placement._daemon.config.power_off import PowerOffConfig
from placement._daemon.power.conditions import Conditions
from placement._daemon.power.savings import Savings
from placement._daemon.power.scope import Scope
from placement._daemon.power.snapshot import Snapshot, mask_of, waiting_in
from placement._daemon.state.power_report import PowerReport, Saved
from placement._engine import (
    OFF,
    ON,
    POWER_STATES,
    STOPPING,
    DemandHistory,
    PowerHistory,
    PowerPlan,
    PowerRules,
    PowerScope,
    StayReason,
    plan_power,
)

_STAYING: dict[StayReason, str] = {
    "idle_s": "it has not been empty for idle_s",
    "min_on_s": "it has not been on for min_on_s",
    "cycles": "it has had its cycles_per_day",
    "budget": "its power budget could not bear its boot",
    "no_gain": "a night off would not repay its boot",
    "waiting_work": "waiting work is to use it",
    "spare": "it is a spare",
    "turn": "many nodes are stopping already",
}
_STALE = "its readings are stale"
_BUSY = "its CPUs are busy with work that is not booked"
_UNANSWERED = "a move to it got no answer, and may have been carried out"
_NO_ROOM = "it is to be woken, once its power budget can bear the boot"


class Planning:
    """Holds what the planner remembers between passes. The power job's thread owns it.

    In `observe` it also keeps a history of its own, in which nodes go off and on at once.
    """

    def __init__(self, speed: float, now_s: float) -> None:
        self._speed = speed
        self._began_s = now_s
        self._demand = DemandHistory()
        self._names: tuple[str, ...] = ()
        self._seen_s: dict[str, float] = {}
        self._since_s: dict[str, tuple[float, float]] = {}  # a record's, and that in hall time
        self._savings = Savings(0, Saved())
        self._pretended_savings = Savings(0, Saved())
        self._pretended: PowerHistory | None = None

    def plan(
        self, scope: Scope, conditions: Conditions, snapshot: Snapshot
    ) -> tuple[PowerPlan, PowerReport]:
        ledger = snapshot.ledger
        now_s = snapshot.hall_s
        self._lay_out(ledger.node_names, now_s)
        rules = _rules_of(scope.setup.config.power_off)
        history = self._history_in(snapshot)
        boot_s = history.boot_times_s(rules.boot_s)
        self._savings.count(ledger.hall, history.states == OFF, snapshot.read_w, boot_s, now_s)

        stays = mask_of(ledger, conditions.staying)
        may_stop = ~(stays | mask_of(ledger, conditions.put_off) | snapshot.is_stale)
        may_stop &= ~(snapshot.is_busy | mask_of(ledger, snapshot.may_have_work))
        may_stop &= ~ledger.hall.nodes["asleep"] & (conditions.pause is None)
        is_wanted = mask_of(ledger, [name for name, r in snapshot.records.items() if r.is_wanted])
        must_wake = stays | is_wanted | ~scope.pool | (not conditions.is_enforced)
        must_wake |= ledger.hall.nodes["guests"] > 0  # another scheduler has bound a pod there
        is_observing = scope.setup.config.power_off.mode == "observe"
        if is_observing and (history.states == ON).all():
            chosen = PowerScope(scope.pool, may_stop, stays)
            pretended = self._pretend(snapshot, rules, chosen, history, boot_s)
            plan = PowerPlan([], [], pretended.staying, set())
        else:
            self._pretended = None
            chosen = PowerScope(scope.pool, may_stop & conditions.is_enforced, must_wake)
            rules = rules._replace(most_stopping=conditions.most_stopping)
            queues = (snapshot.waiting, conditions.pods) if history.states.any() else ([], [])
            waiting = [w for w in waiting_in(ledger, *queues) if w.name not in snapshot.moved_for]
            waiting += snapshot.unhoused
            plan = plan_power(ledger, history, self._demand, rules, chosen, waiting, now_s)

        is_left_off = must_wake & (history.states == OFF)
        is_left_off[[wake.node for wake in plan.wake]] = False
        reasons = dict.fromkeys(self._named(snapshot.is_stale & (history.states == ON)), _STALE)
        reasons |= dict.fromkeys(self._named(snapshot.is_busy), _BUSY)
        reasons |= dict.fromkeys(snapshot.may_have_work, _UNANSWERED)
        reasons |= {self._names[node]: _STAYING[why] for node, why in plan.staying.items()}
        reasons |= {**conditions.put_off, **conditions.staying}
        would_be_off = self._named(self._pretended.states == OFF) if self._pretended else []
        return plan, PowerReport(
            conditions.pause,
            reasons,
            dict.fromkeys(self._named(is_left_off), _NO_ROOM),
            self._savings.saved,
            frozenset(would_be_off),
            self._pretended_savings.saved._replace(**({} if self._pretended else {"now_w": 0.0})),
        )

    def _pretend(
        self,
        snapshot: Snapshot,
        rules: PowerRules,
        scope: PowerScope,
        real: PowerHistory,
        boot_s: Floats,
    ) -> PowerPlan:
        """Plan as if enforcing. A node that has been given work meanwhile counts as booted."""
        ledger = snapshot.ledger
        now_s = snapshot.hall_s
        history = self._pretended = self._pretended or real
        nodes = ledger.hall.nodes
        was_used = (nodes["guests"] > 0) | (nodes["released_s"] > history.since_s)
        history.note(None, np.flatnonzero(was_used | ~ledger.is_open()).tolist(), ON, now_s)
        ledger.set_power(np.flatnonzero(history.states == OFF), OFF, now_s)
        plan = plan_power(ledger, history, self._demand, rules, scope, [], now_s)
        history.note(None, [wake.node for wake in plan.wake], ON, now_s)
        unread = np.full(len(nodes), np.nan)
        # Counted before the stops too, so that a node which went straight off again paid its boot.
        self._pretended_savings.count(ledger.hall, history.states == OFF, unread, boot_s, now_s)
        for state in (STOPPING, OFF):
            history.note(None, plan.stop, state, now_s)
        self._pretended_savings.count(ledger.hall, history.states == OFF, unread, boot_s, now_s)
        return plan

    def _lay_out(self, names: tuple[str, ...], now_s: float) -> None:
        if names != self._names:
            first_s = now_s if self._names else self._began_s
            self._seen_s = {name: self._seen_s.get(name, first_s) for name in names}
            self._names = names
            self._savings = Savings(len(names), self._savings.saved)
            self._pretended_savings = Savings(len(names), self._pretended_savings.saved)
            self._pretended = None

    def _history_in(self, snapshot: Snapshot) -> PowerHistory:
        """Build the planner's history from the records. No node was idle before it was seen."""

        def hall_s(wall_s: float) -> float:
            return snapshot.hall_s - max(snapshot.wall_s - wall_s, 0.0) * self._speed

        history = PowerHistory(len(self._names), self._began_s)
        history.since_s[:] = list(self._seen_s.values())
        for name, record in snapshot.records.items():
            if (node := snapshot.ledger.node_index.get(name)) is not None:
                history.states[node] = POWER_STATES.index(record.state)
                # Converted once, or a clock that stepped back would keep the node for ever new.
                if name not in self._since_s or self._since_s[name][0] != record.since_s:
                    self._since_s[name] = (record.since_s, hall_s(record.since_s))
                history.since_s[node] = max(self._since_s[name][1], self._seen_s[name])
                history.boot_s[node] = np.nan if record.boot_s is None else record.boot_s
                history.stops_s[node] = tuple(map(hall_s, record.stops_s))
        return history

    def _named(self, nodes: Mask) -> list[str]:
        return [self._names[node] for node in np.flatnonzero(nodes).tolist()]


def _rules_of(config: PowerOffConfig) -> PowerRules:
    return PowerRules(config.idle_s, config.min_on_s, config.spare, config.cycles_per_day)
