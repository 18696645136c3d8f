"""Build one node's `PROBLEM` from the hall's tables."""

import math

import numpy as np

from models._compiling import helper, kernel
from models._physics import air, risk, server, slowdown
from models._physics.evaluation import Evaluation, evaluate
from models._physics.objectives import THROTTLE_GUARD_C
from models._physics.problem import PROBLEM, PROBLEM_WORDS
from models._physics.setpoints import setpoints_of
from models._records import Indices, Row, Table
from placement._engine.hall.tables import OFF, Hall

_BLANK = np.zeros(1, PROBLEM)
# Inlets may always rise this far above the supply. When the supply itself is too warm, full airflow
# would gain no more than this.
_LEAST_ROOM_C = 0.25


@kernel
def pose_each(hall: Hall, indices: Indices, newcomer: Row) -> Table:
    """Return the problem of placing the newcomer on each of these nodes."""
    problems = np.zeros(len(indices) * PROBLEM_WORDS).view(PROBLEM)
    for i, index in enumerate(indices):
        pose_with(hall, index, newcomer, problems[i])
    return problems


@helper
def pose_with(hall: Hall, index: int, newcomer: Row, problem: Row) -> None:
    """Fill in the problem of placing a newcomer on a node.

    Fixtures would go off with their node, so its first guest pays for them and for its being on.
    """
    node = hall.nodes[index]
    describe(hall, index, problem)
    if is_kept_on_by_nothing(node):
        slowdown.clear_load(problem.load)
    _measure_from(problem, node)
    problem.load = node.load
    add_newcomer(problem, newcomer)


@helper
def pose(hall: Hall, index: int, problem: Row) -> Evaluation:
    """Fill in a node's problem with no newcomer, and return the evaluation of its present settings.

    The costs of those settings become `problem.before`, from which every change is measured.
    """
    describe(hall, index, problem)
    return _measure_from(problem, hall.nodes[index])


@helper
def _measure_from(problem: Row, node: Row) -> Evaluation:
    present = evaluate(problem, setpoints_of(node.settings))
    before = problem.before
    level = present.change
    before.thermal = level.thermal
    before.power = level.power
    before.slo = level.slo
    before.utilization = level.utilization
    before.facility_w = level.facility_w
    return present


@helper
def describe(hall: Hall, index: int, problem: Row) -> None:
    """Fill in a node's problem, leaving the newcomer and the present costs at zero.

    That is enough to check limits, which do not depend on what the node costs now.
    """
    node = hall.nodes[index]
    rack = hall.racks[node.plate.rack]
    problem.plate = node.plate
    problem.plate.has.fan_speed &= not cards_need_firmware(node)
    problem.load = node.load
    problem.newcomer = _BLANK[0].newcomer
    problem.before = _BLANK[0].before
    _describe_node(problem.site, node)
    _describe_rack(problem.site, node, rack, hall.zones[rack.plate.zone])
    _describe_zone(problem.site, node, rack, hall.zones[rack.plate.zone])
    _plan_air(problem, node.heat_w)


@helper
def add_newcomer(problem: Row, newcomer: Row) -> None:
    """Add a workload to a node's problem, and plan the air for its largest core count."""
    problem.newcomer = newcomer
    draw, _ = server.draws_of(problem, newcomer.max_cpus)
    _plan_air(problem, draw.cpu_w + draw.memory_w + draw.rest_w + draw.gpus_w)


@helper
def is_kept_on_by_nothing(node: Row) -> bool:
    """Return whether we switch a node off, and it holds at most fixtures."""
    return bool(node.guests == 0 and (node.is_switchable or node.power == OFF))


@helper
def goes_off_when_empty(node: Row, zone: Row) -> bool:
    return bool(zone.sleeps_when_empty or node.is_switchable or node.power == OFF)


@helper
def has_hot_card(node: Row) -> bool:
    card = node.plate.card
    return bool(card.is_present and node.sensed.gpu_c >= card.slowdown_c - THROTTLE_GUARD_C)


@helper
def cards_need_firmware(node: Row) -> bool:
    """Return whether the fans are left alone, since the cards' temperature is unknown or high."""
    return bool(node.plate.card.is_present and (node.sensed.gpu_c == 0 or has_hot_card(node)))


@helper
def _describe_node(site: Row, node: Row) -> None:
    site.is_assumed = node.is_assumed
    site.ceilings = node.ceilings
    site.peers = node.peers
    correction = node.correction
    site.power_scale = correction.power_scale
    site.cpu_power_scale = correction.cpu_power_scale
    site.power_margin = correction.power_margin
    site.load_margin = correction.load_margin
    site.thermal_scale = correction.thermal_scale
    site.thermal_margin = correction.thermal_margin
    site.gpu_thermal_scale = correction.gpu_thermal_scale
    site.inlet_offset_c = node.sensed.inlet_offset_c
    site.worst_inlet_c = node.sensed.inlet_c


@helper
def _describe_rack(site: Row, node: Row, rack: Row, zone: Row) -> None:
    site.mates_w = max(rack.heat_w - node.heat_w, 0.0)
    is_top = air.exposure_at(node.plate.height) == rack.top_exposure
    is_top &= goes_off_when_empty(node, zone)
    site.mates_exposure = rack.second_exposure if is_top else rack.top_exposure
    is_hottest = node.plate.height == rack.hottest_height
    site.bearable_rise_c = rack.second_bearable_rise_c if is_hottest else rack.bearable_rise_c
    site.rack_peak_w = rack.plate.peak_w
    site.blower_max_w = rack.plate.blower_max_w
    site.recirculation_c = rack.plate.recirculation_c * rack.recirculation_scale
    site.airflow = rack.airflow
    site.rack_allowance_w, site.rack_bare_allowance_w = _allowances_w(rack, node)


@helper
def _describe_zone(site: Row, node: Row, rack: Row, zone: Row) -> None:
    site.sleeps_when_empty = goes_off_when_empty(node, zone)
    # Whoever else switched a node of ours off may switch it on again, so its watts stay booked.
    is_theirs = node.is_switchable and not zone.sleeps_when_empty
    site.asleep = node.power == OFF or (node.asleep and not is_theirs)
    site.miss_price = risk.miss_price(zone.hall_risk)
    site.supply_c = zone.supply_c
    site.max_inlet_c = zone.plate.max_inlet_c
    site.inlet_limit_c = zone.plate.inlet_limit_c
    site.facility_per_w = 1 + 1 / air.cop_at(zone.plate, zone.supply_c)
    colder_per_w = 1 + 1 / air.cop_at(zone.plate, zone.supply_c - 1)
    # Colder air also lowers the servers' leakage, which pays for part of the extra cooling.
    net_per_w = colder_per_w * (1 - node.plate.leakage_per_c) - site.facility_per_w
    site.supply_w_per_c = zone.heat_w * max(net_per_w, 0.0)
    site.other_hot_spots = max(zone.hot_spots - rack.hot_spot, 0.0)
    site.zone_allowance_w, site.zone_bare_allowance_w = _allowances_w(zone, node)
    site.caps_make_room = node.is_assumed or rack.is_oversubscribed or zone.is_oversubscribed


@helper
def _allowances_w(group: Row, node: Row) -> tuple[float, float]:
    """Return what the budget of a rack or zone leaves for the node: with caps, and with none."""
    budget_w = group.plate.power_budget_w - group.reserved_w
    bare_w = math.inf if group.is_oversubscribed else budget_w - (group.bare_w - node.bare_w)
    return budget_w - (group.peak_w - node.peak_w), bare_w


@helper
def _plan_air(problem: Row, own_w: float) -> None:
    """Set the site's `min_airflow`, `bare_rise_c` and `worst_inlet_c`, for a node drawing `own_w`.

    `min_airflow` keeps the rack's inlets within `max_inlet_c`. `worst_inlet_c` is at least
    `max_inlet_c`, and higher if a warmer inlet is measured or no airflow can prevent one.
    """
    site = problem.site
    exposure = air.exposure_at(problem.plate.height)
    rack_load = (site.mates_w + own_w) / site.rack_peak_w
    room_c = max(site.max_inlet_c - site.supply_c, _LEAST_ROOM_C)
    allowed_c = room_c / max(exposure, site.mates_exposure)
    site.min_airflow = air.airflow_to_hold(site.recirculation_c, rack_load, allowed_c)
    airflow = site.min_airflow if problem.plate.has.airflow else math.nan
    rise_c = air.mean_rise_c(
        site.recirculation_c, rack_load, air.airflow_in_force(airflow, rack_load)
    )
    site.bare_rise_c = 0.0
    if not site.is_assumed:  # the facility takes the airflow back when the daemon dies
        unattended = air.airflow_in_force(math.nan, rack_load)
        site.bare_rise_c = air.mean_rise_c(site.recirculation_c, rack_load, unattended)
    inlet_c = site.supply_c + max(rise_c, site.bare_rise_c) * exposure + site.inlet_offset_c
    site.worst_inlet_c = max(site.worst_inlet_c, site.max_inlet_c, inlet_c)
