"""What must hold after each step, and once the faults have stopped."""

from collections import Counter

import numpy as np

from models._controls import LIMITS
from placement._daemon.enforcement.status import node_controls
from placement._daemon.views.overruns import overruns_in
from placement._engine import ON
from simulator._bmcs.makers import fan_floor, limit_w
from tests.faults.gpus import check_gpu_limits
from tests.faults.plan import STEP_S
from tests.faults.remotes import HOT

_NOTICE_S = 10 * STEP_S  # how long a healthy daemon may take to hear of something
_COOLING_DOWN_S = 900
_INLET_LIMIT_C = 35


class Checks:
    """Raises `AssertionError` at the first thing that does not hold."""

    def __init__(self, run):
        self._run = run
        self.counts = Counter()  # of what the run has put to the test
        # Budgets that an operator broke, by a cut or by force. Each is ours again once the daemon
        # admits more work to it.
        self.excused = set()
        self._booked = {}
        self._since_s = {}
        self._unsettled = None  # by control, once the faults have long stopped

    def after_each_turn(self):
        """Judge each new placement by the hall as it was when the daemon made it."""
        if not (leader := self._run.leader):
            return
        booked = {name: entry.node for name, entry in leader.state.entries.by_name.items()}
        for name, node in booked.items():
            if node and not self._booked.get(name):  # a move is judged when its room is held
                self.counts["placements"] += 1
                self.judge_placement(name, self._run.hall.names.index(node))
        self._booked = booked

    def after_each_step(self):
        run = self._run
        intruded = run.move_checks.intruded
        excusable = sum(node in intruded for node in run.hall.started_on)
        assert run.hall.bad_placements <= excusable, "a node runs more than it holds"
        if run.leader:
            overbooked = np.flatnonzero(run.leader.state.ledger.overbooked())
            assert intruded.issuperset(overbooked), "a node is overbooked"
            self._nothing_is_lost(run.leader.state.entries.by_name)
        self._budgets_hold()
        check_gpu_limits(run, self.counts)
        throttled = np.flatnonzero(run.hall.machines["throttled"] & ~run.hall.machines["down"])
        is_air_hot = run.weather.active("hot_air", lingering_s=_COOLING_DOWN_S)
        assert is_air_hot or intruded.issuperset(throttled), f"n{throttled[0]} throttles"
        for node, inlet_c in enumerate(run.hall.live.world.state.readings["inlet_c"]):
            is_closed = run.hall.machines["down"][node] or inlet_c > _INLET_LIMIT_C + 2
            self._time(node, is_closed and run.can_see(node))

    def while_calm(self):
        """Note the controls that have yet to reach what the daemon wants.

        Re-tuning goes on, so they need not all be there at the same moment.
        """
        now = dict(self._find_unsettled())
        earlier = now if self._unsettled is None else self._unsettled
        self._unsettled = {key: words for key, words in now.items() if key in earlier}

    def once_converged(self):
        run = self._run
        state = run.leader.state
        assert self._unsettled == {}, f"the controls never settled: {self._unsettled}"
        assert not state.health.frozen.any(), "a working sensor still counts as frozen"
        is_closed = state.ledger.hall.capacity["powered_off"] & (
            state.ledger.hall.nodes["power"] == ON
        )
        assert not is_closed.any(), "a live node counts as off"
        wanted = {client.name for client in run.clients if client.stage != "done"}
        assert state.entries.by_name.keys() <= wanted, "a workload that nobody wants is booked"

    def at_the_end(self):
        run = self._run
        assert not run.leader.state.entries.by_name, "workloads are left"
        assert not run.leader.daemon.actuation.originals.nodes_by_url(), "originals are left"
        for node, agent in run.hall.agents.items():
            assert not agent.applied, f"the agent of n{node} still holds {agent.applied}"
        for node, bmc in run.hall.bmcs.items():
            settings = limit_w(bmc.inside.values), fan_floor(bmc.inside.values)
            assert np.isnan(settings).all(), f"the BMC of n{node} still holds {settings}"
            for role, writable in bmc.inside.maker.writables.items():
                is_limited = role.startswith("gpu") and bmc.inside.values[role] != writable.original
                assert not is_limited, f"the BMC of n{node} still holds {role}"

    def _find_unsettled(self):
        leader = self._run.leader
        actuation = leader.daemon.actuation
        yield from (
            (o[:2], str(o))
            for o in overruns_in(leader.state.ledger)
            if o.cause == "caps_unconfirmed"
        )
        for name in (n for n in self._run.hall.names if leader.state.power.of(n).state == "on"):
            # Where a cut leaves a budget out of reach, a limit rightly stays below what is desired.
            is_pinned = any(link.is_pinned for link in actuation.links.links_of(name))
            for control, now in node_controls(leader.controller, actuation, name).controls.items():
                is_held = is_pinned and (now.applied or np.inf) < (now.desired or np.inf)
                is_pending = now.state == "pending" and not (is_held and control in LIMITS)
                if is_pending or (now.fault and now.fault != HOT):
                    yield (name, control), str(now)

    def judge_placement(self, name, node):
        self._run.move_checks.judge_placement(name, node)
        self._run.power.judge_placement(name, node)
        self.excused -= set(self._run.budgets_over(node))
        closed_s = self._run.weather.now_s - self._since_s.get(node, np.inf)
        assert closed_s <= _NOTICE_S, f"{name} went to n{node}, which is dead or has hot air"

    def _nothing_is_lost(self, entries):
        run = self._run
        for client in run.clients:
            if run.weather.now_s < client.promised_until_s:
                assert client.name in entries, f"{client.name} was {client.stage}, and is lost"
                if client.placed:
                    node = entries[client.name].node
                    is_true = node in run.move_checks.may_be_booked_on(client)
                    assert is_true, f"{client.name} is booked on {node}, where it does not run"

    def _budgets_hold(self):
        run = self._run
        for scope, position, group in run.budgeted():
            key = scope, group["name"]
            power_w = run.hall.power_w(scope)[position]
            budget_w = group["power_budget_w"]
            assert power_w <= budget_w or key in self.excused, (
                f"{scope} {group['name']} draws {power_w:.0f} W of its {budget_w} W"
            )
            self.counts["steps within a tenth of a budget"] += bool(
                0.9 * budget_w < power_w <= budget_w
            )
            if self._time(key, power_w > budget_w and run.can_see(None)) > _NOTICE_S:
                state = run.leader.state
                said = {overrun[:2] for overrun in overruns_in(state.ledger, state.health.latest)}
                assert key in said, f"{scope} {group['name']} is over budget, and nothing says so"

    def _time(self, key, is_true):
        """Return for how long the condition under `key` has been true."""
        now_s = self._run.weather.now_s
        if not is_true:
            self._since_s.pop(key, None)
            return 0
        return now_s - self._since_s.setdefault(key, now_s)
