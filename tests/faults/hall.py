"""The true hall, and the late, noisy and sometimes false readings that are taken of it."""

import math
from collections import deque
from functools import partial

import numpy as np

from models._exchange import NODE_SETTINGS, SIGNALS, HallSettings
from models._schemas.fleet import Fleet
from simulator import LiveHall, Scenario
from simulator._events import CoolingChange
from simulator._traces.trace import Job, trace_of
from telemetry._screening import as_matrix
from telemetry._source import Poll
from tests.faults.plan import BOOT_S, STEP_S
from tests.faults.remotes import Agent, Facility, RemoteBmc

_LAG_STEPS = 3  # of Prometheus
_HOT_SUPPLY_C = 45.0
_SENSORS = ("cpu_c", "power_w", "cpu_power_w", "inlet_c", "cpu_utilization")
_FIRMWARE_S = 1.0  # how long a BMC takes to fit its limit to a new load


class Hall:
    def __init__(self, plan, weather):
        sleep = {"enabled": False, "wake_s": BOOT_S * plan.switches_power}
        fleet = Fleet.model_validate(plan.fleet | {"sleep": sleep})
        trace = trace_of([Job(plan.arrivals[0].workload, 0, 1)])
        self.live = LiveHall(Scenario(fleet, trace, plan.seed), arrivals=False)
        self.names = self.live.node_names
        self.facility = Facility(weather)
        self.agents = {}
        self.bmcs = {}
        for node, link in enumerate(plan.links):
            card = self.machines["plate"]["card"][node]
            if link == "agent":
                self.agents[node] = Agent(node, weather, partial(self._read, node), card)
            elif link == "bmc":
                self.bmcs[node] = RemoteBmc(node, weather, partial(self._read, node), card)
                self.machines["plate"]["fan_floor_step"][node] = 0.01
        self.by_client = None  # the settings that a client has applied, in that mode
        self.started_on = []  # in the last step: the node of each workload that started
        self.bad_placements = 0  # in the last step, as the world counts them
        self._running = {}
        self._weather = weather
        self._readings = deque([self.live.readings], _LAG_STEPS + 1)
        self.step({})

    @property
    def machines(self):
        return self.live.world.state.machines

    @property
    def has_failed_a_task(self):
        return any(bmc.has_failed_a_task for bmc in self.bmcs.values())

    def is_running(self, node):
        return self.live.power_of(node) == "on"

    def power_w(self, scope):
        state = self.live.world.state
        return (state.racks if scope == "rack" else state.zones)["power_w"]

    def step(self, running):
        """Run the hall for one step with the `running` workloads, and take its readings."""
        weather = self._weather
        world = self.live.world
        for node, is_down in enumerate(self.live.down):
            if bool(weather.active("dead_node", node)) != is_down:
                (world.repair if is_down else world.fail)(node, self.live.now_s)
        coldest_c = _HOT_SUPPLY_C if weather.active("hot_air") else -math.inf
        world.change_cooling(CoolingChange(weather.now_s, 0, coldest_c, 1.0))
        for node, agent in self.agents.items():
            if self.machines["switched_off"][node]:
                agent.lose_power()
            agent.watch(self.machines["cpu_c"][node], self.machines["gpu_c"][node])
        for bmc in self.bmcs.values():
            bmc.land_late_writes()
        started = (place for name, place in running.items() if self._running.get(name) != place)
        self.started_on = [place.assignment.node for place in started]
        self._running = running
        earlier = world.bad_placements
        for step_s in (_FIRMWARE_S, STEP_S - _FIRMWARE_S) if self.bmcs else (STEP_S,):
            self.live.step(running, running, self.by_client or self._settings(), step_s)
        self.bad_placements = world.bad_placements - earlier
        self._readings.append(self._falsified(self.live.readings))

    def poll(self, nodes, addresses=None):
        """Answer as Prometheus would."""
        if self._weather.active("no_telemetry"):
            return Poll.of_nothing(nodes)._replace(patience_s=120)
        readings = self._readings[0].copy()
        present = ~np.isnan(as_matrix(readings))
        return Poll(nodes, readings, present, SIGNALS, (_LAG_STEPS + 1) * STEP_S, 120, {})

    def _settings(self):
        nodes = np.full(len(self.names), np.nan, NODE_SETTINGS)
        for node, agent in self.agents.items():
            nodes[node] = tuple(agent.settings())
        beside_cpu_w = self.machines["power_w"] - self.machines["cpu_w"]
        for node, bmc in self.bmcs.items():
            nodes[node] = tuple(bmc.settings(beside_cpu_w[node]))
        airflows = map(self.facility.airflow_of, self.live.rack_names)
        return HallSettings(nodes, np.array(list(airflows), float))

    def _falsified(self, readings):
        readings = readings.copy()
        readings["awake"][self.machines["down"]] = 0
        for fault in self._weather.active("lying_sensor"):
            signal = _SENSORS[int(fault.draw * len(_SENSORS))]
            readings[signal][fault.node] *= 0.7 if fault.draw * 100 % 1 < 0.7 else 1.3
        for fault in self._weather.active("frozen_sensor"):
            one = int(2 * fault.draw * len(_SENSORS))
            for signal in _SENSORS[one : one + 1] or _SENSORS:  # half the time, all of them
                readings[signal][fault.node] = self._readings[-1][signal][fault.node]
        return readings

    def _read(self, node):
        values = zip(SIGNALS, self._readings[-1][node].item(), strict=True)
        return {signal: None if math.isnan(value) else value for signal, value in values}
