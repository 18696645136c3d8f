"""The nodes' power switches behind an unreliable network, and what must hold of their use."""

import logging
from contextlib import suppress
from functools import partial

from placement._actuation.power.checked import CheckedSwitch
from placement._actuation.power.switch import SwitchError
from placement._daemon.answers import RequestError
from placement._daemon.commands import node_power
from placement._store import StoreError
from tests.faults.plan import END_S, FAULTS_END_S, STEP_S

_REPAIR_S = FAULTS_END_S + 300  # every transition that met a fault has ended by then
_NOTICE_S = 3 * STEP_S  # how old a reading can be when it is acted on
_HANDING_BACK_S = 1500
_log = logging.getLogger("faults")


class _Switch(CheckedSwitch):
    def __init__(self, power, weather, node, may_send):
        super().__init__(may_send)
        self._power = power
        self._weather = weather
        self._node = node

    def read(self):
        if self._weather.active("silent_link", self._node):
            raise SwitchError("no answer")
        if self._weather.strikes("lost_replies", 0.1):
            raise SwitchError("no answer")
        return self._power.reading_of(self._node)

    def send(self, change):
        self.check_may_send()
        if self._weather.active("refused_writes", self._node):
            raise SwitchError("refused")
        self._power.receive(self._node, change)
        if self._weather.strikes("lost_replies"):
            raise SwitchError("no answer")

    def close(self):
        pass

    def _make(self, change):
        """Judge the attempt, since the new leader has often made the same change already."""
        if self._power.is_deposed_running:
            self._power.misuses.append(f"a deposed leader tried {change} on n{self._node}")
        super()._make(change)


class Power:
    """Stands in for the daemon's `Switches`. Raises `AssertionError` at the first misuse."""

    def __init__(self, run):
        self._run = run
        self.is_deposed_running = False
        self._hung = set()  # shutdowns that will go through once their fault ends
        self._states = {}
        self._dead_since_s = {}
        self._kills = [fault for fault in run.plan.faults if fault.kind == "kill_in_transit"]
        self._has_moved = False
        self.misuses = []  # kept, since the daemon would swallow an error that a switch raised

    def for_fleet(self, _):
        return self

    def has(self, _):
        return True

    def open(self, name, may_send):
        return _Switch(self, self._run.weather, self._run.hall.names.index(name), may_send)

    def reading_of(self, node):
        return self._run.hall.live.power_of(node)

    def receive(self, node, change):
        run = self._run
        name = run.hall.names[node]
        _log.info("%s gets %s", name, change)
        run.checks.counts[change] += 1
        self._has_moved = True
        stored = run.database.power_states().get(name)
        is_busy = any(c.placed and c.placed.assignment.node == node for c in run.clients)
        moves = run.database.moves().values()
        is_awaited = any(
            m.target == name and m.state in ("held", "pending", "withdrawn") for m in moves
        )
        misuses = {
            f"{name} got {change} while stored as {stored}": stored
            != ("booting" if change == "switch_on" else "stopping"),
            f"{name} got {change} while it runs work": is_busy
            and not (change == "switch_on" and node in run.move_checks.intruded),
            f"{name} got {change} while it holds room for a move": is_awaited,
            f"{name} was forced off": change == "force_off"
            and not run.plan.config["power_off"]["force_off"],
        }
        self.misuses += (words for words, applies in misuses.items() if applies)
        self._hung.discard(node)
        if change == "shut_down" and self._strikes("hung_shutdown", node):
            self._hung.add(node)
        elif not (change == "switch_on" and self._strikes("failed_boots", node)):
            run.hall.live.switch(node, is_on=change == "switch_on")

    def judge_placement(self, name, node):
        hall = self._run.hall
        is_ours = hall.machines["switched_off"][node] or node in self._hung
        # A node that somebody else has switched on may get work while it boots.
        is_ours |= not hall.is_running(node) and not self._run.weather.active(
            "dead_node", node, 200
        )
        assert not is_ours, f"{name} went to n{node}, which is not up"

    def after_each_turn(self):
        assert not self.misuses, self.misuses[0]
        if not (leader := self._run.leader) or not self._run.plan.switches_power:
            return
        hall = self._run.hall
        now_s = self._run.weather.now_s
        states = [leader.state.power.of(name).state for name in hall.names]
        for node, state in enumerate(states):
            was = self._states.get(node, "on")
            if state != was:
                self._has_moved |= state in ("stopping", "booting")
                self._run.checks.counts[f"nodes {state}"] += 1
            if (was, state) == ("draining", "stopping"):
                dead_s = now_s - self._dead_since_s.get(node, now_s)
                assert dead_s <= _NOTICE_S, f"n{node} is claimed, which somebody else switched off"
            is_lost = hall.machines["switched_off"][node] and state == "on"
            assert not is_lost, f"n{node} is off by our doing, and the daemon does not know"
        self._states = dict(enumerate(states))

    def kill_that_is_due(self):
        """Return a fault that waited for this: a step has just been stored, or just been sent."""
        has_moved, self._has_moved = self._has_moved, False
        weather = self._run.weather
        is_armed = self._kills and self._kills[0].at_s <= weather.now_s < FAULTS_END_S - 100
        if has_moved and is_armed and self._run.leader and weather.random.random() < 0.5:
            self._run.checks.counts["kills in transit"] += 1
            return self._kills.pop(0)
        return None

    def step(self):
        """Let hung shutdowns go through, and have the operator wake the nodes that failed."""
        run = self._run
        now_s = run.weather.now_s
        for node, is_down in enumerate(run.hall.live.down):
            since_s = self._dead_since_s.pop(node, now_s)
            if is_down:
                self._dead_since_s[node] = since_s
                self._hung.discard(node)  # a shutdown does not outlive a loss of power
        for node in sorted(self._hung):
            if not self._strikes("hung_shutdown", node):
                self._hung.remove(node)
                run.hall.live.switch(node, is_on=False)
        if now_s == _REPAIR_S:
            for name, record in run.leader.state.power.by_name.items():
                if record.state == "failed":
                    with suppress(RequestError, StoreError):
                        run.leader.ask(partial(node_power.wake, name=name, force=False), "write")

    def at_the_end(self):
        """The empty hall has gone off but for its spare, and a hand-back brings all of it back."""
        run = self._run
        if not run.plan.switches_power:
            return
        names = run.hall.names
        reasons = run.leader.controller.power_report.reasons
        excused = ("budget", "cycles", "spare")
        for node, name in enumerate(names):
            why = reasons.get(name, "")
            is_excused = any(word in why for word in excused)
            is_excused |= bool(run.leader.controller.power_report.paused)
            assert is_excused or self._states[node] != "on", f"{name} is empty, and stays on: {why}"
        run.leader.daemon.actuation.hand_back(force=False)
        while not all(map(run.hall.is_running, range(len(names)))):
            held = [n for node, n in enumerate(names) if not run.hall.is_running(node)]
            reasons = run.leader.controller.power_report.held_up
            if all("power budget" in reasons.get(name, "") for name in held) and not {"booting"} & {
                *self._states.values()
            }:
                run.checks.counts["hand-backs held up by a budget"] += 1
                return
            assert run.weather.now_s < END_S + _HANDING_BACK_S, f"{held} were not handed back"
            run.step()

    def _strikes(self, kind, node):
        """Such a fault hits its own node, and every other one."""
        return any((fault.node - node) % 2 == 0 for fault in self._run.weather.active(kind))
