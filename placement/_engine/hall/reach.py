"""Narrow each node's declared controls, and their ranges, to what can really be set on it."""

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from models._controls import CONTROLS, LIMITS
from models._exchange import NODE_SETTINGS, Levers
from models._nameplates import Nameplates
from models._records import Indices, Mask, Table
from placement._engine.hall.tables import Hall

_AIRFLOW = CONTROLS.index("airflow")
_INLET_LIMIT_C = 35.0  # the top of ASHRAE's class A2, which most servers are rated for
_LIMIT_ABOVE_PLAN_C = 5.0


def hold_to(levers: Levers, hall: Hall, plates: Nameplates) -> None:
    """Set up a daemon's empty hall: its controls, oversubscribed budgets and inlet limits."""
    restrict(hall, plates.nodes, levers.reach)
    for groups, names, chosen in (
        (hall.racks, plates.rack_names, levers.oversubscribed_racks),
        (hall.zones, plates.zone_names, levers.oversubscribed_zones),
    ):
        has_budget = np.isfinite(groups["plate"]["power_budget_w"])
        groups["is_oversubscribed"] = has_budget & [
            name in chosen or "*" in chosen for name in names
        ]
    zones = hall.zones["plate"]
    usual_c = np.maximum(zones["max_inlet_c"] + _LIMIT_ABOVE_PLAN_C, _INLET_LIMIT_C)
    zones["inlet_limit_c"] = np.where(
        np.isinf(zones["inlet_limit_c"]), usual_c, zones["inlet_limit_c"]
    )


def narrowed(configured: Table, known: Table) -> Table:
    """Return the `configured` reach, less the controls that are neither assumed nor `known`."""
    reach = known.copy()
    reach["is_assumed"] = configured["is_assumed"]
    reach["usable"] = configured["usable"] & (known["usable"] | configured["is_assumed"][:, None])
    return reach


def restrict(hall: Hall, declared: Table, reach: Table) -> None:
    """Limit each node's controls to its `REACH`, and drop the settings that are now out of reach.

    The nodes affected become due for re-tuning. `declared` holds the fleet's nameplates.
    """
    nodes = hall.nodes
    plates = hall.nodes["plate"]
    had = structured_to_unstructured(plates["has"], copy=True)
    has = structured_to_unstructured(declared["has"]) & reach["usable"]
    has[:, _AIRFLOW] = ~np.isin(plates["rack"], plates["rack"][~has[:, _AIRFLOW]])
    for column, control in enumerate(CONTROLS):
        plates["has"][control] = has[:, column]
    nodes["is_assumed"] = reach["is_assumed"]
    hall.capacity["sets_cpus"] = plates["has"]["cpus"]
    is_other_fan = plates["fan_floor_step"] != reach["fan_floor_step"]
    plates["fan_floor_step"] = reach["fan_floor_step"]
    idle_rest_w = plates["power_curve_w"][:, 0] + plates["gpus_idle_w"] - plates["cpu_idle_w"]
    lowest_w = reach["lowest_chassis_limit_w"] - idle_rest_w
    plates["lowest_cpu_limit_w"] = np.maximum(declared["lowest_cpu_limit_w"], lowest_w)
    cards = declared["card"]
    lowest_gpu_w = np.minimum(reach["lowest_gpu_limit_w"], cards["peak_w"])
    plates["card"]["lowest_limit_w"] = np.maximum(cards["lowest_limit_w"], lowest_gpu_w)

    settings = nodes["settings"]
    holds = has.copy()
    holds[settings["cpu_power_limit_w"] < lowest_w, CONTROLS.index("cpu_power_limit")] = False
    holds[settings["gpu_power_limit_w"] < lowest_gpu_w, CONTROLS.index("gpu_power_limit")] = False
    for column, name in enumerate(NODE_SETTINGS.names or ()):
        if CONTROLS[column] in LIMITS:
            _track_lost_limit(nodes, name, has[:, column])
        is_lost = ~holds[:, column] & ~np.isnan(settings[name])
        settings[name][is_lost] = np.nan
        is_other_fan |= is_lost  # the fan speed was enough only under the lost limit
    settings["fan_speed"][is_other_fan] = np.nan
    hall.racks["airflow"][plates["rack"][~has[:, _AIRFLOW]]] = np.nan
    nodes["tuned"]["at_s"][is_other_fan | (has != had).any(axis=1)] = -np.inf


def has_lost_limits(hall: Hall) -> bool:
    return not np.isnan(structured_to_unstructured(hall.nodes["lost_limits"])).all()


def with_lost_limits(hall: Hall, nodes: slice) -> Table:
    """Return a copy of the nodes' settings, with the lost limits that a budget may still need.

    No budget counts such a limit. But if it were left out, the client would lift it.
    """
    rows = hall.nodes[nodes]
    settings = rows["settings"].copy()
    is_needed = _is_under_exceeded_budget(hall, rows["plate"]["rack"])
    for name in NODE_SETTINGS.names or ():
        np.fmin(settings[name], rows["lost_limits"][name], settings[name], where=is_needed)
    return settings


def _is_under_exceeded_budget(hall: Hall, racks: Indices) -> Mask:
    by_rack, by_zone = (
        g["peak_w"] > g["plate"]["power_budget_w"] for g in (hall.racks, hall.zones)
    )
    return np.asarray((by_rack | by_zone[hall.racks["plate"]["zone"]])[racks])


def _track_lost_limit(nodes: Table, name: str, is_in_reach: Mask) -> None:
    """Remember a client's limit while it is out of reach, and put it back when it returns."""
    planned_w, lost_w = nodes["settings"][name], nodes["lost_limits"][name]
    last_w = np.where(nodes["is_assumed"], np.fmin(planned_w, lost_w), np.nan)
    np.fmin(planned_w, last_w, planned_w, where=is_in_reach)
    lost_w[:] = np.where(is_in_reach, np.nan, last_w)
