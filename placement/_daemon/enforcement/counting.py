"""The commands of a reconcile pass: tell the ledger what really holds, and take its settings.

Budgets stay safe through one order of events. The ledger counts a looser limit before that limit is
ordered, and a tighter one only after it has been read back.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from models._controls import CONTROL_TABLE, LIMITS
from models._exchange import CEILINGS, NO_CEILINGS
from models._records import Floats, Mask, Table
from placement._actuation.coverage import Coverage
from placement._actuation.reconciler import Channels, DesiredSettings
from placement._actuation.switchboard import Switchboard
from placement._daemon.state.controller import Controller
from placement._engine import Ledger, budgets_of

_FIELD_OF_LIMIT = {row.name: row.field for row in CONTROL_TABLE if row.name in LIMITS}


class Counted(NamedTuple):
    wanted: DesiredSettings
    keeps_limits: Mask  # by node: a budget may rest on its limits


def ceilings_of(links: Switchboard, channels: Channels, node_index: Mapping[str, int]) -> Table:
    """Return each node's `CEILINGS`, as far as its links can tell."""
    ceilings = np.full(len(node_index), np.array(NO_CEILINGS, CEILINGS))
    for name, of_node in channels.items():
        for limit, field in _FIELD_OF_LIMIT.items():
            if channel := of_node.get(limit):
                link = links.link_for(name, channel)
                ceiling_w = np.inf if channel.fault else link.ceiling_w(limit)
                if channel.via == "redfish" and limit == "cpu_power_limit":
                    ceilings["chassis_w"][node_index[name]] = ceiling_w
                    ceiling_w = 0.0
                ceilings[field][node_index[name]] = ceiling_w
    return ceilings


def restrict(controller: Controller, coverage: Coverage, reach: Table) -> bool:
    """Limit the engine to `reach`. Return whether that changed anything."""
    return controller.state.coverage is coverage and controller.state.ledger.restrict(reach)


def count(
    controller: Controller, coverage: Coverage, enforced: Mask, ceilings: Table, *, by_force: bool
) -> Counted | None:
    """Let the ledger count the limits that hold, and return the settings that it wants.

    Returns None if the fleet has changed. A hand-back `by_force` keeps no limit for any budget.
    """
    if controller.state.coverage is not coverage:
        return None
    ledger = controller.state.ledger
    nodes = ledger.hall.nodes
    scopes = () if by_force else budgets_of(ledger)
    keeps_limits = np.zeros(len(nodes), bool)
    for budgets in scopes:
        keeps_limits |= budgets.exceeded_by("bare_w")[budgets.group_of_node]
        is_oversubscribed = budgets.groups["is_oversubscribed"][budgets.group_of_node]
        keeps_limits |= is_oversubscribed & enforced.any(axis=1)
    chassis_limit_w = _chassis_limits_w(nodes, keeps_limits)
    ledger.assure(_with_plan(ceilings, nodes, chassis_limit_w, keeps_limits))
    is_pinned = np.zeros(len(nodes), bool)
    for budgets in scopes:
        is_pinned |= budgets.exceeded_by("peak_w")[budgets.group_of_node]
    is_pinned &= nodes["residents"] > 0  # a limit on an empty node holds nothing down
    return Counted(_desired_in(ledger, chassis_limit_w, is_pinned), keeps_limits | is_pinned)


def _chassis_limits_w(nodes: Table, keeps_limits: Mask) -> Floats:
    """Return the limit on each whole chassis that leaves its CPUs their planned limit."""
    cpu_limit_w = nodes["settings"]["cpu_power_limit_w"]
    beside_cpu_w = nodes["heat_w"] - np.fmin(nodes["cpu_w"], cpu_limit_w)
    # The margin is two standard deviations. All of it would let the CPUs pass their limit.
    limit_w = np.ceil(cpu_limit_w + beside_cpu_w * (1 + nodes["correction"]["power_margin"] / 2))
    return np.where(keeps_limits, np.minimum(limit_w, np.floor(nodes["settled_w"])), limit_w)


def _with_plan(ceilings: Table, nodes: Table, chassis_limit_w: Floats, keeps_limits: Mask) -> Table:
    """Raise the ceilings to the limits that are about to be ordered, which may yet be looser."""
    raised = ceilings.copy()
    is_chassis = ceilings["chassis_w"] > 0
    for field in _FIELD_OF_LIMIT.values():
        planned_w = np.fmin(nodes["settings"][field], np.inf)  # NaN means no limit
        raised[field] = np.where(ceilings[field] > 0, np.maximum(ceilings[field], planned_w), 0.0)
    planned_w = np.fmin(chassis_limit_w, np.inf)
    raised["chassis_w"][is_chassis] = np.maximum(ceilings["chassis_w"], planned_w)[is_chassis]
    raised[~keeps_limits] = NO_CEILINGS
    return raised


def _desired_in(ledger: Ledger, chassis_limit_w: Floats, is_pinned: Mask) -> DesiredSettings:
    nodes = ledger.hall.nodes
    settings, airflow = ledger.settings()
    return DesiredSettings(
        ledger.node_index,
        ledger.rack_names,
        nodes["plate"]["rack"].copy(),
        structured_to_unstructured(settings, copy=True),
        airflow.copy(),
        nodes["fan_speed"].copy(),
        chassis_limit_w,
        is_pinned,
    )
