"""Recompute the hall's sums and predictions after a change.

Sums are redone rather than adjusted, so that rounding errors never build up.
"""

import math

import numpy as np

from models._compiling import helper, kernel
from models._physics import air, gpu, risk, server, slowdown
from models._physics.evaluation import evaluate
from models._physics.forecast import unattended_w
from models._physics.objectives import THROTTLE_GUARD_C
from models._physics.setpoints import setpoints_of, untuned, write_settings
from models._records import Indices, Row
from placement._engine.hall.node_problem import (
    cards_need_firmware,
    describe,
    goes_off_when_empty,
    has_hot_card,
    is_kept_on_by_nothing,
)
from placement._engine.hall.risk_sums import sum_hall_risk, sum_rack_risk
from placement._engine.hall.tables import BOOTING, FAILED, NOBODY, OFF, ON, Hall

BOOT_SHARE = 1 + server.POWER_MARGIN  # of a node's peak power, which budgets count while it boots


@kernel
def refresh(hall: Hall, indices: Indices) -> None:
    """Recompute the loads and predictions of these nodes, and the sums of their racks and zones.

    Call this after changing the nodes' residents, settings or readings.
    """
    problem = hall.scratch[0]
    changed_racks = np.zeros(len(hall.racks), np.bool_)
    for index in indices:
        node = hall.nodes[index]
        _sum_residents(hall, node)
        _write_capacity(hall.capacity[index], node)
        describe(hall, index, problem)
        sleeps = hall.zones[hall.racks[node.plate.rack].plate.zone].sleeps_when_empty
        # Choices are priced as if an empty node were off, but it gives off heat until it is.
        problem.site.sleeps_when_empty = sleeps or node.power == OFF
        if node.power == OFF:
            slowdown.clear_load(problem.load)
        forecast = evaluate(problem, setpoints_of(node.settings)).forecast
        should_be_on = node.residents > node.unseen or not sleeps
        hall.capacity[index].powered_off = node.power != ON or (node.sensed.off and should_be_on)
        hall.capacity[index].has_hot_inlet = node.sensed.inlet_c >= problem.site.inlet_limit_c
        node.heat_w = forecast.heat.power_w
        node.inlet_c = forecast.heat.inlet_c
        node.cpu_c = forecast.heat.cpu_c
        node.fan_speed = forecast.heat.fan_speed
        expected, worst = server.draws_of(problem, 0.0)
        node.cpu_w = expected.cpu_w
        node.peak_w = node.settled_w = max(forecast.peak.power_w, node.sensed.power_w)
        node.bare_w = max(forecast.peak.bare_w, node.sensed.power_w)
        if not node.is_assumed and node.first_resident != NOBODY and node.power != OFF:
            node.settled_w = unattended_w(problem, worst, setpoints_of(node.settings))
        if node.power == BOOTING or node.power == FAILED:  # a failed node may boot at any time
            boot_w = max(BOOT_SHARE * node.plate.peak_w, node.bare_w)
            node.peak_w = node.settled_w = node.bare_w = boot_w
        node.bearable_inlet_c = forecast.peak.bearable_inlet_c
        changed_racks[node.plate.rack] = True
    for rack in range(len(hall.racks)):
        if changed_racks[rack]:
            _sum_rack(hall, hall.racks[rack])
            sum_rack_risk(hall, hall.racks[rack])
    _sum_zones(hall)
    sum_hall_risk(hall)
    for rack in range(len(hall.racks)):
        if changed_racks[rack]:
            _find_hottest(hall, hall.racks[rack])


@helper
def _sum_residents(hall: Hall, node: Row) -> None:
    slowdown.clear_load(node.load)
    node.residents = 0
    node.guests = 0
    node.unseen = 0
    slot = node.first_resident
    while slot != NOBODY:
        resident = hall.residents[slot]
        slowdown.add_use(node.load, resident.demand, resident.cpus)
        if resident.demand.milligpus:
            gpu.add_use(node.load.gpu, node.plate.card, resident.demand)
        node.load.coming_pressure += risk.coming_pressure_of(resident.demand, resident.cpus)
        node.residents += 1
        node.guests += not resident.is_fixture
        node.unseen += resident.started_s >= node.sensed.heard.usage_s
        slot = resident.next
    slot = node.first_resident
    while slot != NOBODY:
        resident = hall.residents[slot]
        slowdown.add_sensitivity(node.load, resident.demand, resident.cpus, node.plate)
        risk.add_risk(node.load, resident.demand, resident.cpus, node.plate.cpus)
        slot = resident.next
    risk.close_risk(node.load.risk)
    if node.first_resident == NOBODY:
        write_settings(node.settings, untuned(0.0))
        write_settings(node.lost_limits, untuned(0.0))
    else:
        node.asleep = False
    if not node.load.milligpus:
        node.settings.gpu_power_limit_w = math.nan
    if cards_need_firmware(node):
        node.settings.fan_speed = math.nan


@helper
def _write_capacity(capacity: Row, node: Row) -> None:
    plate = node.plate
    load = node.load
    capacity.free_millicpus = plate.millicpus - np.rint(1000 * load.cpus)
    capacity.free_memory_bytes = plate.memory_bytes - load.memory_bytes
    capacity.free_milligpus = plate.milligpus - load.milligpus
    capacity.pressure = load.pressure
    capacity.pressure_room = load.pressure_room
    capacity.too_hot = node.sensed.cpu_c >= plate.throttle_c - THROTTLE_GUARD_C or has_hot_card(
        node
    )
    # Watts per CPU are averaged over the next fifth of the node's CPUs. An empty node is also
    # charged its idle power.
    step = plate.cpus / 5
    busy = min(load.busy_cpus, plate.cpus - step)
    added_w = server.active_power_w(plate, busy + step) - server.active_power_w(plate, busy)
    if node.first_resident == NOBODY or is_kept_on_by_nothing(node):
        added_w += plate.power_curve_w[0] + plate.gpus_idle_w
    watts_per_cpu = node.correction.power_scale * added_w / step
    capacity.thirst = -1 / (1 + watts_per_cpu)  # spreads out the efficient end
    capacity.contention = 1000 * load.pressure / capacity.millicpus


@helper
def _sum_rack(hall: Hall, rack: Row) -> None:
    members = hall.members[rack.first_member : rack.end_member]
    zone = hall.zones[rack.plate.zone]
    _clear_power(rack)
    rack.top_exposure = rack.second_exposure = 0.0
    occupied = False
    boot_room_w = 0.0
    for index in members:  # from the bottom up
        node = hall.nodes[index]
        _add_power(rack, node)
        if node.sensed.off and hall.capacity[index].powered_off:
            boot_room_w = max(boot_room_w, _added_by_their_boot_w(node))
        occupied |= node.first_resident != NOBODY
        if node.first_resident != NOBODY or not goes_off_when_empty(node, zone):
            rack.second_exposure = rack.top_exposure
            rack.top_exposure = air.exposure_at(node.plate.height)
    if not occupied:
        rack.airflow = math.nan
    # Room for one boot only, or a rack with many retired nodes could take no work.
    rack.peak_w += boot_room_w
    rack.bare_w += boot_room_w
    rack.settled_w += boot_room_w

    load = rack.heat_w / rack.plate.peak_w
    recirculation_c = rack.plate.recirculation_c * rack.recirculation_scale
    airflow = air.airflow_in_force(rack.airflow, load)
    rack.mean_rise_c = air.mean_rise_c(recirculation_c, load, airflow)
    rack.hot_spot = air.hot_spot_term(rack.mean_rise_c * rack.top_exposure)
    for index in members:
        exposure = air.exposure_at(hall.nodes[index].plate.height)
        hall.capacity[index].warmth = math.sqrt(rack.mean_rise_c * exposure)


@helper
def _added_by_their_boot_w(node: Row) -> float:
    """Return what a node that reads off would add, if somebody else switched it on again."""
    return float(BOOT_SHARE * node.plate.peak_w - node.peak_w) if node.power < OFF else 0.0


@helper
def _find_hottest(hall: Hall, rack: Row) -> None:
    """Record the two smallest mean inlet rises at which an occupied node of the rack could
    throttle.

    A node's problem needs the smallest among its rack mates, which for the hottest node is the
    second.
    """
    rack.bearable_rise_c = rack.second_bearable_rise_c = math.inf
    for index in hall.members[rack.first_member : rack.end_member]:
        node = hall.nodes[index]
        if node.first_resident != NOBODY:
            base_c = hall.zones[rack.plate.zone].supply_c + node.sensed.inlet_offset_c
            rise_c = (node.bearable_inlet_c - base_c) / air.exposure_at(node.plate.height)
            second_c = max(rise_c, rack.bearable_rise_c)
            rack.second_bearable_rise_c = min(rack.second_bearable_rise_c, second_c)
            if rise_c < rack.bearable_rise_c:
                rack.bearable_rise_c = rise_c
                rack.hottest_height = node.plate.height


@helper
def _sum_zones(hall: Hall) -> None:
    for zone in hall.zones:
        _clear_power(zone)
        # Up to this rise the supply stays at its warmest, so a smaller one costs nothing.
        free_rise_c = max(zone.plate.target_inlet_c - zone.plate.max_supply_c, 0.0)
        zone.hot_spots = air.hot_spot_term(free_rise_c)
    for rack in hall.racks:
        zone = hall.zones[rack.plate.zone]
        _add_power(zone, rack)
        zone.hot_spots += rack.hot_spot
    for zone in hall.zones:
        zone.supply_c = zone.sensed_supply_c
        if math.isnan(zone.supply_c):
            wanted_c = zone.plate.target_inlet_c - air.hot_spot_c(zone.hot_spots)
            zone.supply_c = min(max(wanted_c, zone.plate.min_supply_c), zone.plate.max_supply_c)


@helper
def _clear_power(group: Row) -> None:
    group.heat_w = group.peak_w = group.bare_w = group.settled_w = 0.0


@helper
def _add_power(group: Row, part: Row) -> None:
    group.heat_w += part.heat_w
    group.peak_w += part.peak_w
    group.bare_w += part.bare_w
    group.settled_w += part.settled_w
