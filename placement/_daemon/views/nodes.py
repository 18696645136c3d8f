"""Commands that describe nodes, and change nothing."""

import heapq
import math
from typing import get_args

import numpy as np

from models._cards import cards_of
from models._records import Indices, Row
from models._schemas.fleet import Fleet, Node
from models._schemas.server_type import BUILT_IN_TYPES
from placement._daemon.answers import (
    Correction,
    Levels,
    NodeCards,
    NodeState,
    NodeStatus,
    RequestError,
    Resources,
)
from placement._daemon.state.controller import Controller
from placement._daemon.state.power_records import PowerRecord
from placement._engine import DRIFTING, FAILED, OFF, ON, POWER_STATES, Ledger, node_settings

NODE_STATES: tuple[NodeState, ...] = get_args(NodeState)
# For each signal, the field of the hall that predicts it.
PREDICTED_AS = {"inlet_c": "inlet_c", "cpu_c": "cpu_c", "power_w": "heat_w"}
_ON = PowerRecord("")


def position_of(controller: Controller, name: str) -> int:
    """Return the node's position in the ledger, or raise a 404 `RequestError`."""
    if (position := controller.state.ledger.node_index.get(name)) is None:
        raise RequestError(404, f"no node is named {name!r}")
    return position


def states_of(ledger: Ledger, nodes: slice) -> Indices:
    """Return, for each node, the index of the first of `NODE_STATES` that applies."""
    capacities = ledger.hall.capacity[nodes]
    power = ledger.hall.nodes["power"][nodes]
    applies = [
        capacities["too_hot"] | capacities["has_hot_inlet"],
        ledger.overbooked(nodes),
        capacities["cordoned"],
        (power != ON) & (power != FAILED),
        capacities["powered_off"] & (power == ON),
        capacities["not_ready"] | (power == FAILED),
        ledger.hall.nodes["asleep"][nodes],
    ]
    return np.select(applies, range(len(applies)), len(applies))


def power_states_of(ledger: Ledger, nodes: slice = slice(None)) -> Indices:
    """Return each node's position in `POWER_STATES`, with `off` whoever has switched it off."""
    table = ledger.hall.nodes[nodes]
    return np.where((table["power"] == ON) & table["sensed"]["off"], OFF, table["power"])


def workload_counts(controller: Controller) -> Indices:
    """Return how many workloads each node has, without the room that moves hold there."""
    ledger = controller.state.ledger
    counts: Indices = ledger.hall.nodes["residents"].copy()
    for move in controller.state.moves.open.values():
        if move.target in ledger.node_index:
            counts[ledger.node_index[move.target]] -= 1
    return counts


def node_statuses(controller: Controller, after: str, limit: int) -> list[NodeStatus]:
    later = (name for name in controller.state.ledger.node_names if name > after)
    return [node_status(controller, name) for name in heapq.nsmallest(limit, later)]


def node_status(controller: Controller, name: str) -> NodeStatus:
    state = controller.state
    index = position_of(controller, name)
    ledger = state.ledger
    hall = state.ledger.hall
    reading = state.health.latest[index]
    node = hall.nodes[index]
    rack = hall.nodes[index]["plate"]["rack"]
    settings = ledger.settings_of(slice(index, index + 1))
    arriving = len(state.moves.arriving_on(name))
    return NodeStatus(
        name=name,
        type=state.fleet.nodes[index].type,
        rack=ledger.rack_names[rack],
        zone=ledger.zone_names[hall.racks[rack]["plate"]["zone"]],
        labels=state.fleet.nodes[index].labels,
        state=NODE_STATES[states_of(ledger, slice(index, index + 1))[0]],
        power=POWER_STATES[power_states_of(ledger, slice(index, index + 1))[0]],
        power_reason=power_reason_of(controller, name, node["guests"] > 0, node["sensed"]["off"]),
        workloads=node["residents"] - arriving,
        arriving=arriving,
        draining=state.edited_fleet.is_draining(name),
        capacity=_resources(hall.capacity[index], ""),
        free=_resources(hall.capacity[index], "free_"),
        cards=_cards(state.fleet.nodes[index], state.fleet),
        settings=node_settings([*settings.item(), hall.racks[rack]["airflow"]]),
        predicted=_levels(node["inlet_c"], node["cpu_c"], node["heat_w"]),
        measured=_levels(reading["inlet_c"], reading["cpu_c"], reading["power_w"]),
        telemetry=state.telemetry_of(index, controller.clock.steady_s()),
        correction=_correction(node["correction"], float(state.cooling_drift[index])),
    )


def power_reason_of(
    controller: Controller, name: str, has_work: bool, reads_off: bool
) -> str | None:
    record = controller.state.power.by_name.get(name, _ON)
    report = controller.power_report
    if record.state != "on":
        return report.held_up.get(name, record.reason) if record.state == "off" else record.reason
    if reads_off:
        return record.reason if record.step == "theirs" else "somebody else switched it off"
    if has_work:
        return "it has work"
    if name in report.would_be_off:
        return "it would be off, if power-off were enforced"
    return report.reasons.get(name) or report.paused or record.reason or None


def _correction(row: Row, drift: float) -> Correction:
    fields = {n: round(float(row[n]), 3) for n in Correction.model_fields if n in row.dtype.names}
    return Correction(**fields, cooling_drift=round(drift, 3), drifting=drift > DRIFTING)


def _resources(capacity: Row, prefix: str) -> Resources:
    return Resources(
        cpus=capacity[f"{prefix}millicpus"] / 1000,
        memory_bytes=capacity[f"{prefix}memory_bytes"].item(),
        gpus=capacity[f"{prefix}milligpus"] / 1000,
    )


def _cards(node: Node, fleet: Fleet) -> NodeCards:
    types = BUILT_IN_TYPES | {kind.name: kind for kind in fleet.server_types}
    cards = cards_of(node, types[node.type], fleet.gpu_types)
    name = cards.kind.name if cards.is_named else None
    return NodeCards(count=cards.number, is_counted=cards.is_counted, type=name)


def _levels(*values: float) -> Levels:
    inlet_c, cpu_c, power_w = (None if math.isnan(v) else round(float(v), 1) for v in values)
    return Levels(inlet_c=inlet_c, cpu_c=cpu_c, power_w=power_w)
