"""Compares what the engine desires with what is applied and read back, and orders the next step."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from models._controls import CONTROLS, LIMITS, NODE_CONTROLS, Control
from models._records import Floats, Indices, Mask, Table
from placement._actuation import pacing
from placement._actuation.config import ActuationConfig
from placement._actuation.coverage import Coverage
from placement._actuation.links import Channel
from placement._actuation.pacing import PacedControl
from placement._actuation.switchboard import Switchboard

_AIRFLOW = CONTROLS.index("airflow")
_IS_LIMIT = np.isin(NODE_CONTROLS, LIMITS)
Channels = Mapping[str, Mapping[Control, Channel]]  # by node


class DesiredSettings(NamedTuple):
    """A copy of the settings that the engine wants. NaN means the original setting."""

    node_index: Mapping[str, int]
    rack_names: tuple[str, ...]
    racks: Indices  # of each node
    settings: Floats  # by node and `NODE_CONTROLS`
    airflow: Floats  # by rack
    fan_speed: Floats  # as predicted
    chassis_limit_w: Floats  # stands in for the CPU limit where that goes through a BMC
    is_pinned: Mask  # a budget of the node could be exceeded, so its limits may not rise


def reach_of(
    coverage: Coverage, enforced: Mask, channels: Channels, *, has_airflow: bool, is_starting: bool
) -> Table:
    """Return a `REACH` row for each node: the controls that something applies.

    A client is trusted with every control, except those that an agent or BMC shows to be missing.
    """
    offered = np.full(enforced.shape, is_starting)
    # Stored settings stand while links are first heard. A core count would outlast that grace.
    offered[:, CONTROLS.index("cpus")] = False
    may_exist = np.ones(enforced.shape, bool)
    reach = coverage.reach()
    for name, of_node in channels.items():
        node = coverage.node_index[name]
        offered[node] = [c in of_node and not of_node[c].fault for c in CONTROLS]
        may_exist[node, : len(NODE_CONTROLS)] = [
            c in of_node and (of_node[c].is_only_unheard or not of_node[c].fault)
            for c in NODE_CONTROLS
        ]
        if fan := of_node.get("fan_speed"):
            reach["fan_floor_step"][node] = fan.floor_step
        if limit := of_node.get("cpu_power_limit"):
            reach["lowest_chassis_limit_w"][node] = limit.lowest
        if limit := of_node.get("gpu_power_limit"):
            reach["lowest_gpu_limit_w"][node] = math.ceil(limit.lowest)
    offered[:, _AIRFLOW] = has_airflow
    reach["usable"] = (enforced & offered) | (coverage.by_client & may_exist)
    return reach


class Reconciler:
    """Holds the pacing state of every enforced control, and writes the links' orders.

    `Actuation` owns it, and calls `reconcile` under its lock. Any thread may read `nodes` and
    `racks`.
    """

    def __init__(self, links: Switchboard) -> None:
        self._links = links
        self.nodes: Mapping[str, Mapping[Control, PacedControl]] = {}
        self.racks: Mapping[str, PacedControl] = {}

    def reconcile(
        self,
        wanted: DesiredSettings,
        channels: Channels,
        enforced: Mask,
        now_s: float,
        config: ActuationConfig,
    ) -> None:
        """Order each control's next step. One that is not `enforced` is restored at once."""
        self.nodes = {
            n: self._of_node(n, of_node, wanted, enforced) for n, of_node in channels.items()
        }
        self.racks = self._of_racks(wanted, enforced)
        # Find the nodes that should have a limit, but whose links have not replied yet.
        limits_w = wanted.settings[:, _IS_LIMIT]
        is_unheard = np.isfinite(limits_w).sum(axis=1) > 0
        is_unheard[[wanted.node_index[name] for name in channels]] = False
        uncapped_racks = {wanted.rack_names[rack] for rack in wanted.racks[is_unheard].tolist()}
        for name, own in self.nodes.items():
            node = wanted.node_index[name]
            rack = wanted.rack_names[wanted.racks[node]]
            limits = [own[control] for control in LIMITS if control in own]
            cooling = [s for s in (own.get("fan_speed"), self.racks.get(rack)) if s]
            is_capped = all(map(pacing.has_capped, limits))
            is_cooled = all(map(pacing.has_cooled, cooling))
            if "fan_speed" in own:
                pacing.pace_cooling(own["fan_speed"], is_capped, now_s, config)
            for limit in limits:
                pacing.pace_limit(limit, is_cooled, wanted.is_pinned[node], now_s, config)
            if not is_capped:
                uncapped_racks.add(rack)
            self._post(name, own)
        for rack, air in self.racks.items():
            pacing.pace_cooling(air, rack not in uncapped_racks, now_s, config)
        self._links.airflow.orders = {r: a.ordered for r, a in self.racks.items() if a.ordered}

    def _of_node(
        self,
        name: str,
        channels: Mapping[Control, Channel],
        wanted: DesiredSettings,
        enforced: Mask,
    ) -> dict[Control, PacedControl]:
        node = wanted.node_index[name]
        own = dict[Control, PacedControl]()
        for column, control in enumerate(NODE_CONTROLS):
            channel = channels.get(control)
            if channel and not channel.fault and enforced[node, column]:
                desired = float(wanted.settings[node, column])
                if channel.floor_step and not desired >= wanted.fan_speed[node] > 0:
                    desired = math.nan  # the firmware is above this floor anyway
                elif channel.via == "redfish" and control == "cpu_power_limit":
                    desired = float(wanted.chassis_limit_w[node])
                own[control] = _updated(self.nodes.get(name, {}).get(control), channel, desired)
        return own

    def _of_racks(self, wanted: DesiredSettings, enforced: Mask) -> dict[str, PacedControl]:
        """Return the paced airflow of each rack whose nodes all enforce airflow."""
        settings = {}
        left_alone = wanted.racks[~enforced[:, _AIRFLOW]].tolist()
        for rack in sorted(set(wanted.racks.tolist()).difference(left_alone)):
            channel = self._links.airflow.channel(name := wanted.rack_names[rack])
            if self._links.webhook and not channel.fault:
                settings[name] = _updated(
                    self.racks.get(name), channel, float(wanted.airflow[rack])
                )
        return settings

    def _post(self, name: str, own: Mapping[Control, PacedControl]) -> None:
        for via, links in (("agent", self._links.agents), ("redfish", self._links.bmcs)):
            # Send no orders before the first reply: they would undo what the last daemon set.
            link = links.get(name)
            if link and link.has_replied:
                mine = {control: s for control, s in own.items() if s.channel.via == via}
                link.orders = {control: s.ordered for control, s in mine.items() if s.ordered}


def _updated(paced: PacedControl | None, channel: Channel, desired: float) -> PacedControl:
    if paced is None or paced.channel.via != channel.via:
        paced = PacedControl(channel, channel.applied)
    paced.channel = channel
    paced.desired = None if math.isnan(desired) else desired
    return paced
