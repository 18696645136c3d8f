"""One node's passage through one state: the visits to its switch and to the gate."""

import logging
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from placement import _audit
from placement._actuation.links import printable
from placement._actuation.power.identity import WrongMachineError, check_machine
from placement._actuation.power.switch import NotTakenError, Switch, SwitchError
from placement._backoff import Backoff
from placement._daemon.config.power_off import PowerOffConfig
from placement._daemon.config.setup import SwitchSource
from placement._daemon.power.gate import Gate, GateError
from placement._daemon.power.transitions import Finding
from placement._daemon.state.power_records import PowerRecord

IN_TRANSIT = ("draining", "stopping", "booting")
_DRAINING_S = 120.0
_RESEND_S = 60.0  # an accepted `On` can be lost, and a BMC's reading can lag by half a minute
_FIRST_RETRY_S = 1.0
_LONGEST_RETRY_S = 30.0
_log = logging.getLogger(__name__)


class Surroundings(NamedTuple):
    """What visits work with. The callables are used from pool threads."""

    config: PowerOffConfig
    switches: SwitchSource
    gate: Gate
    now_s: Callable[[], float]
    may_send: Callable[[PowerRecord], bool]  # asked at the last moment
    has_agent_called: Callable[[str, float], bool]  # since a time
    system_uuids: Callable[[], Mapping[str, str]] = dict  # as the nodes' own systems give them


class Passage:
    """`Visits` owns it. `visit` and `close` run on a pool thread, one at a time.

    Its timeout counts from its first visit, so time spent without a daemon fails no node.
    """

    def __init__(self, record: PowerRecord, now_s: float, *, follows_our_drain: bool) -> None:
        self.record = record
        self._follows_our_drain = follows_our_drain
        self.began_s = now_s
        self.visited_s = -math.inf
        self._switch: Switch | None = None
        self._retries = Backoff(_FIRST_RETRY_S, _LONGEST_RETRY_S)
        self._send_at_s = -math.inf if record.step != "sent" else now_s + _RESEND_S
        self._is_timed = False
        self._is_checked = False
        self._has_tried = False
        self._send_error: str | None = None
        self._logged: str | None = None

    def wants_to_send(self, record: PowerRecord, now_s: float) -> bool:
        steps = {"stopping": ("planned", "forcing"), "booting": ("planned", "sent")}
        return record.step in steps.get(record.state, ()) and now_s >= self._send_at_s

    def is_overdue(self, config: PowerOffConfig, now_s: float) -> bool:
        timeouts_s = {
            "draining": _DRAINING_S,
            "stopping": config.shutdown_timeout_s or config.boot_timeout_s,
            "booting": config.boot_timeout_s,
        }
        return now_s > self.began_s + timeouts_s.get(self.record.state, math.inf)

    def visit(self, record: PowerRecord, around: Surroundings) -> Finding:
        """Send what is due, read the switch, and ask the gate. It never raises."""
        self.record = record
        is_heard = not record.has_agent or around.has_agent_called(record.node, self.began_s)
        found = Finding(record, lacks_agent=not is_heard)
        try:
            if record.state == "draining":
                self._check_machine(around)
            if self.wants_to_send(record, around.now_s()) and around.may_send(record):
                found = found._replace(has_sent=self._send(around))
            if not record.awaits_lifting:
                found = found._replace(reading=self._opened(around).read())
            found = found._replace(is_cleared=self._is_cleared(found, around))
        except Exception as error:
            is_wrong = isinstance(error, WrongMachineError)
            found = found._replace(error=printable(error), is_wrong_switch=is_wrong)
            if found.error != self._logged:
                unforeseen = not isinstance(error, SwitchError | GateError)
                _log.warning("power: %s: %s", record.node, found.error, exc_info=unforeseen)
            self._logged = found.error
        if record.state not in IN_TRANSIT:  # a BMC has few sessions to give
            self.close()
        now_s = around.now_s()
        return found._replace(
            error=found.error or self._send_error,
            has_tried=self._has_tried,
            is_unsent=self._follows_our_drain and not self._has_tried,
            is_overdue=self.is_overdue(around.config, now_s),
            boot_s=now_s - self.began_s if self._is_timed else None,
        )

    def close(self) -> None:
        if self._switch:
            self._switch.close()
        self._switch = None
        self._is_checked = False

    def _check_machine(self, around: Surroundings) -> None:
        """Check each switch that is opened, since its address may have changed since the last."""
        if not self._is_checked and around.config.check_uuid and (known := around.system_uuids()):
            check_machine(self.record.node, self._opened(around).system_uuid(), known)
            self._is_checked = self.record.node in known

    def _send(self, around: Surroundings) -> bool:
        record = self.record
        switch = self._opened(around)
        if record.state == "stopping":
            self._check_machine(around)
        if record.state == "booting":
            action, send = "switch_on", switch.switch_on
            self._is_timed |= record.step == "planned" and switch.read() == "off"
        elif record.step == "forcing":
            action, send = "force_off", switch.force_off
        elif around.gate.fence(record.node):  # the last look may be an earlier daemon's
            action, send = "shut_down", switch.shut_down
        else:
            return False
        had_tried = self._has_tried
        self._has_tried = True
        try:
            send()
        except SwitchError as error:
            self._has_tried = had_tried or not isinstance(error, NotTakenError)
            if self._send_error is None:
                _log.warning("power: %s: %s; trying again", record.node, printable(error))
            self._send_error = printable(error)
            self._send_at_s = around.now_s() + self._retries.next_wait_s()
            return False
        what = f"power: the switch of {record.node} has accepted {action}"
        _audit.record("power_sent", what, record.reason, node=record.node, action=action)
        self._send_error = None
        self._send_at_s = around.now_s() + _RESEND_S
        return True

    def _is_cleared(self, found: Finding, around: Surroundings) -> bool:
        record = found.record
        if record.awaits_lifting:
            around.gate.lift_fence(record.node)
            return True
        if found.reading != "on":
            return False
        if record.state == "draining":
            return around.may_send(record) and around.gate.fence(record.node)
        if record.state == "booting" or record.step == "not_booted":
            return not found.lacks_agent and around.gate.is_up(record.node, was_off=record.was_off)
        return False

    def _opened(self, around: Surroundings) -> Switch:
        self._switch = self._switch or around.switches.open(
            self.record.node, lambda: around.may_send(self.record)
        )
        return self._switch
