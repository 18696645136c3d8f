"""What the daemon talks to: agents, BMCs and the facility, each behind an unreliable network.

A BMC is the simulator's own, reached by the daemon's Redfish client. An agent is a model of the
protocol, since the real one works on files and would be a hundred times slower.
"""

import json
import math
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import httpx

from models._controls import LIMITS, NODE_CONTROLS
from models._exchange import GPU_SIGNALS
from placement._actuation.bmcs import BmcAccess
from placement._actuation.protocol import UNDER_FANS, ControlReport, Report
from simulator._bmcs.bmc import Answer, Call, SimulatedBmc
from simulator._bmcs.gpus import gpu_limit_w, with_gpus_of
from simulator._bmcs.makers import MAKERS, fan_floor, limit_w
from telemetry._redfish.connection import Bmc
from telemetry._redfish.documents import path_of
from telemetry._redfish.errors import BmcError
from tests.faults.plan import STEP_S

HOT = "the CPU is hot"
_HOT_C = 85
_COOL_C = 80
_AGENT_SIGNALS = ("cpu_c", "power_w", "cpu_power_w", "fan_speed", "cpu_utilization", *GPU_SIGNALS)
_LOGIN = {"x-auth-token": "token"}


class Agent:
    def __init__(self, node, weather, read, card):
        self.applied = {}
        self._cards = int(card["number"])
        self._gpu_spare_c = card["slowdown_c"] - 3 - _HOT_C  # its ceiling is this much higher
        self._controls = [c for c in NODE_CONTROLS if self._cards or c != "gpu_power_limit"]
        self._node = node
        self._weather = weather
        self._read = read
        self._kept = set()
        self._lease_ends_s = -math.inf
        self._late_reply = None
        self._is_hot = False

    def settings(self):
        return [self.applied.get(control, math.nan) for control in NODE_CONTROLS]

    def watch(self, cpu_c, gpu_c):
        """Do what needs no daemon: end the lease, and give hot fans back to the firmware."""
        hottest_c = max(cpu_c, gpu_c - self._gpu_spare_c) if self._cards else cpu_c
        self._is_hot = hottest_c >= (_COOL_C if self._is_hot else _HOT_C)
        if self._is_hot:
            self.applied.pop("fan_speed", None)
        if self._weather.now_s >= self._lease_ends_s:
            self.applied = {control: self.applied[control] for control in self._kept}

    def lose_power(self):
        self.applied = {}
        self._kept = set()
        self._late_reply = None

    def call(self, exchange):
        """Trade a report for orders. `exchange` returns None if the daemon gives none."""
        weather = self._weather
        if self._late_reply:  # an agent makes one call at a time
            self._obey(*self._late_reply)
            self._late_reply = None
        elif weather.active("silent_link", self._node) or weather.strikes("lost_replies", 0.2):
            return
        elif (orders := exchange(self._report())) and not weather.strikes("lost_replies"):
            if weather.strikes("late_replies"):
                self._late_reply = orders, weather.now_s
            else:
                self._obey(orders, weather.now_s)

    def _faults(self):
        faults = {"fan_speed": HOT} if self._is_hot else {}
        for fault in self._weather.active("refused_writes", self._node):
            faults[self._controls[int(fault.draw * len(self._controls))]] = "the write is refused"
        return faults

    def _report(self):
        faults = self._faults()
        controls = {
            control: ControlReport(
                means="a model",
                applied=self.applied.get(control),
                read_back=self.applied.get(control),
                fault=faults.get(control),
                kept=control in self._kept,
                cards=self._cards,
            )
            for control in (*self._controls, "cpus")
        }
        readings = {s: v for s, v in self._read().items() if s in _AGENT_SIGNALS and v is not None}
        return Report(controls=controls, readings=readings)

    def _obey(self, orders, asked_s):
        settings = dict(orders.settings)
        faults = self._faults()
        if any(limit in faults and limit in settings for limit in UNDER_FANS):
            faults["fan_speed"] = "its limit is not in force"
        for control in faults.keys() & settings.keys():
            if control in self._kept and control in orders.keep:
                settings[control] = self.applied[control]
            else:
                del settings[control]
        self.applied = settings
        self._kept = {limit for limit in LIMITS if limit in orders.keep and limit in settings}
        self._lease_ends_s = asked_s + orders.lease_s


class RemoteBmc:
    """A write may be refused, lose its reply, time out and land later, or become a task."""

    def __init__(self, node, weather, read, card):
        self.inside = SimulatedBmc(with_gpus_of(MAKERS[node % len(MAKERS)], card), read, "")
        self.inside.sessions["session"] = _LOGIN["x-auth-token"]
        self.has_failed_a_task = False
        self._node = node
        self._weather = weather
        self._late_writes = []

    def settings(self, beside_cpu_w):
        values = self.inside.values
        return [fan_floor(values), limit_w(values) - beside_cpu_w, math.nan, gpu_limit_w(values)]

    def land_late_writes(self):
        for task in self.inside.running:
            if self._weather.random.random() < 0.2:
                fails = self._weather.strikes("late_replies", 0.2)
                self.has_failed_a_task |= fails
                self.inside.finish(task, fails=fails)
        while self._late_writes and self._late_writes[0][0] <= self._weather.now_s:
            self.inside.answer(self._late_writes.pop(0)[1])

    def answer(self, call):
        weather = self._weather
        if weather.active("silent_link", self._node) or weather.strikes("lost_replies", 0.05):
            raise BmcError("no answer")
        if call.method != "PATCH":
            return self.inside.answer(call)
        if refusals := weather.active("refused_writes", self._node):
            return Answer(400 if refusals[0].draw < 0.5 else 503)
        if weather.strikes("late_replies"):
            self._late_writes.append((weather.now_s + 2 * STEP_S * weather.random.random(), call))
            raise BmcError("no answer")
        self.inside.defers_writes = bool(weather.active("late_replies"))
        answer = self.inside.answer(call)
        self.inside.defers_writes = False
        if weather.strikes("lost_replies"):
            raise BmcError("no answer")
        return answer


class _Connection(Bmc):
    """The daemon's Redfish client, with its requests handed straight to a `RemoteBmc`."""

    def __init__(self, url, trust, remote):
        super().__init__(httpx.URL(url), None, trust, 1)
        self._remote = remote

    def follow(self, link):
        """Skip httpx for a survey's many reads, which would take most of a run's time."""
        path = path_of(link)
        answer = self._remote.answer(Call("GET", path, _LOGIN, None)) if path else Answer(404)
        return answer.body if answer.status == 200 else {}

    @contextmanager
    def _request(self, method, url, **more):
        headers = {name.lower(): value for name, value in more.get("headers", {}).items()}
        call = Call(method, url.path, headers | _LOGIN, more.get("json"))
        status, body, headers = self._remote.answer(call)
        request = httpx.Request(method, url)
        yield httpx.Response(status, headers=headers, content=json.dumps(body), request=request)


@dataclass(frozen=True, eq=False)
class DirectAccess(BmcAccess):
    remotes: dict[str, Any] = field(default_factory=dict)  # by URL

    def connect(self, url):
        return _Connection(url, self.trust, self.remotes[url])


class Facility:
    """Stands in for the airflow webhook."""

    def __init__(self, weather):
        self._weather = weather
        self._airflows = {}
        self._lease_ends_s = -math.inf

    def airflow_of(self, rack):
        return self._airflows.get(rack) if self._weather.now_s < self._lease_ends_s else None

    def send(self, airflows, lease_s, *_):
        if self._weather.strikes("lost_replies", 0.2):
            raise httpx.ConnectTimeout("no answer")
        self._airflows = dict(airflows)
        self._lease_ends_s = self._weather.now_s + lease_s
        if self._weather.strikes("lost_replies"):
            raise httpx.ReadTimeout("no answer")
