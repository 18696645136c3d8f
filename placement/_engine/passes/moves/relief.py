"""Moves off a node that is drained, too hot, over a budget, or too crowded for its SLOs."""

import numpy as np

from models._physics.problem import DEMAND
from models._physics.risk import chance_at
from models._records import Floats, Mask, Row
from placement._engine.budgets import budgets_of
from placement._engine.passes.moves.drafting import Drafter
from placement._engine.passes.moves.rules import MovePlan, MoveReason
from placement._engine.roster import Booking

_FULL_FAN = 0.99
_CROWDED_MISSES = 0.2  # expected, among a node's workloads
_TRIED_PER_NODE = 3


def drain(drafter: Drafter, draining: Mask) -> None:
    """Move what can be moved. The operator wants the node, so half a drain is better than none."""
    drafter.may_take &= ~draining
    for node in np.flatnonzero(draining).tolist():
        drafter.force_each("drain", drafter.free_to_leave(node, urgent=True))


def cool(drafter: Drafter) -> None:
    """Take one workload off each node that reads too hot, unless a faster fan may yet cool it."""
    hall = drafter.trial.ledger.hall
    nodes = hall.nodes
    can_blow_harder = nodes["plate"]["has"]["fan_speed"] & (
        nodes["settings"]["fan_speed"] < _FULL_FAN
    )
    is_hot = hall.capacity["has_hot_inlet"] | (hall.capacity["too_hot"] & ~can_blow_harder)
    for node in drafter.in_turn(is_hot & (nodes["guests"] > 0), nodes["cpu_c"]):
        _shed_one(drafter, "hot", node)


def restore_budgets(drafter: Drafter) -> None:
    """Take work out of each rack and zone that its planned caps do not bring within its budget."""
    ledger = drafter.trial.ledger
    nodes = ledger.hall.nodes
    for budgets in budgets_of(ledger):
        for group in np.flatnonzero(budgets.exceeded_by("settled_w")).tolist():
            inside = budgets.group_of_node == group
            excess_w = budgets.groups["settled_w"][group] - budgets.budget_w[group]
            excess_w -= sum(_shed_w(drafter, plan) for plan in drafter.plans if inside[plan.node])
            for node in drafter.in_turn(inside & (nodes["guests"] > 0), nodes["settled_w"]):
                if excess_w <= 0:
                    break
                if _shed_one(drafter, "budget", node):
                    excess_w -= _shed_w(drafter, drafter.plans[-1])


def uncrowd(drafter: Drafter) -> None:
    """Take a workload off each node that is likely to miss an SLO even with no power limit."""
    nodes = drafter.trial.ledger.hall.nodes
    misses = np.vectorize(chance_at)(nodes["load"]["risk"]["present"])
    is_crowded = (misses > _CROWDED_MISSES) | (nodes["load"]["pressure_room"] < 0)
    for node in drafter.in_turn(is_crowded & (nodes["guests"] > 1), misses):
        if leaving := drafter.free_to_leave(node):
            eased = _misses_eased(leaving, nodes["load"][node])
            drafter.offer("slo", [leaving[int(eased.argmax())]])


def _misses_eased(bookings: list[Booking], load: Row) -> Floats:
    """Estimate the share of a node's misses that goes with each workload, favouring small ones.

    A workload takes its own risk with it, and the pressure that it puts on the others.
    """
    demands = np.array([booking.demand for booking in bookings], DEMAND)
    cpus = np.array([booking.cpus for booking in bookings])
    frailty = (demands["interference_suffered"] / np.maximum(demands["max_slowdown"], 0.01)) ** 6
    pressure = cpus * demands["cpu_usage"] * demands["interference_caused"]
    left = (1 - frailty / max(frailty.sum(), 1e-12)) * (
        1 - pressure / max(load["pressure"], 1e-9)
    ) ** 6
    return np.asarray((1 - left) / np.sqrt(cpus))


def _shed_one(drafter: Drafter, reason: MoveReason, node: int) -> bool:
    leaving = sorted(drafter.free_to_leave(node, urgent=True), key=_heat_of, reverse=True)
    return any(drafter.force(reason, [booking]) for booking in leaving[:_TRIED_PER_NODE])


def _shed_w(drafter: Drafter, plan: MovePlan) -> float:
    trial = drafter.trial
    return trial.worst_w_of([trial.ledger.booking_of(move.workload) for move in plan.moves])


def _heat_of(booking: Booking) -> tuple[int, float]:
    demand = booking.demand
    return demand["milligpus"], booking.cpus * demand["cpu_usage"] * demand["power_intensity"]
