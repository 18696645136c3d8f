"""Compute the four objectives, and the excess over each limit, from a forecast.

An objective is a cost after a choice minus the same cost before it. Costs are in fixed units, so
that changes on different nodes can be compared, whichever other nodes are candidates.
"""

import math
from typing import NamedTuple

from models._compiling import helper
from models._nameplates import CURVE_POINTS
from models._physics import air, gpu, server, slowdown
from models._physics.forecast import Forecast, is_occupied
from models._records import Row
from models._schemas.profiles import GPU_USAGE

POWER_UNIT_W = 25.0
CPUS_UNIT = 64.0
# Peak power is charged in this unit where a power budget is nearly used up, since a loose limit
# there keeps other workloads out.
SCARCE_BUDGET_UNIT_W = 250.0
INLET_RISE_UNIT_C = 10.0
STRESS_RANGE_C = 45.0  # thermal stress starts this far below the throttle temperature
THROTTLE_GUARD_C = 3.0
WAKE_STRAIN = 0.1  # the newcomer waits while its node boots
MISS_STRAIN = 10.0  # for each workload that is expected to miss its SLO, at a `miss_price` of 1
# These four stand for what a choice does to later ones, and were chosen by simulation.
ROOM_W_PER_CPU = 0.7  # room that is used up sends a later arrival to a worse node
OPENING_W = 30.0  # a node that is opened for little tends to stay open for little
UNFILLED = 2.0  # the cost of a node that is in use and all but empty
RARITY = 20.0  # the cost of using a node that no other could stand in for
# For each objective, the change that `reported` maps to 0.75.
LARGE_CHANGES = (0.25, 200 / POWER_UNIT_W, 0.5, 2.0)


class Costs(NamedTuple):
    thermal: float
    power: float
    slo: float
    utilization: float
    facility_w: float  # the plain watts behind `power`


class Excess(NamedTuple):
    """How far each limit is exceeded; zero or less keeps it."""

    throttle_temperature: float
    rack_mate_temperature: float
    inlet_temperature: float
    rack_power_budget: float
    zone_power_budget: float
    resident_slo: float
    own_slo: float


@helper
def costs_of(problem: Row, cpus: float, forecast: Forecast) -> Costs:
    """Return a node's costs under a forecast, with the newcomer on `cpus` cores."""
    plate = problem.plate
    site = problem.site
    heat = forecast.heat
    occupied = is_occupied(problem)
    exposure = max(site.mates_exposure, air.exposure_at(plate.height) * occupied)
    top_rise_c = heat.mean_rise_c * exposure
    blower_w = site.blower_max_w * heat.airflow * heat.airflow * heat.airflow
    mates_leakage_w = plate.leakage_per_c * heat.mean_rise_c * site.mates_w
    hot_spot_c = air.hot_spot_c(site.other_hot_spots + air.hot_spot_term(top_rise_c))
    facility_w = (
        site.facility_per_w * (heat.power_w + blower_w + mates_leakage_w)
        + site.supply_w_per_c * hot_spot_c
    )
    thermal = _squared(top_rise_c / INLET_RISE_UNIT_C)
    if not occupied:
        return Costs(thermal, facility_w / POWER_UNIT_W, 0.0, 0.0, facility_w)

    # Later arrivals will share the cost of having this node in use. Charging all of it to the
    # first would always pick the smallest server rather than the most efficient.
    taken = max(_fill(problem, cpus), forecast.pace.crowding)
    mates_hot_spot = air.hot_spot_term(heat.mean_rise_c * site.mates_exposure)
    own_hot_spot_c = hot_spot_c - air.hot_spot_c(site.other_hot_spots + mates_hot_spot)
    shared_w = site.supply_w_per_c * own_hot_spot_c * (1 - taken)
    shared_w += site.facility_per_w * _awake_w(problem, cpus) * (1 - math.sqrt(taken))
    later_w = site.facility_per_w * _later_power_w(problem, cpus, taken, forecast) - shared_w
    fill = _fill(problem, problem.newcomer.cpus)
    wasted = _wasted_cpus(problem.newcomer, cpus) / CPUS_UNIT
    if min(site.rack_allowance_w, site.zone_allowance_w) < 3 * plate.peak_w:
        taken_w = forecast.peak.planned_w if site.caps_make_room else forecast.peak.bare_w
        wasted += taken_w / SCARCE_BUDGET_UNIT_W
    if plate.card.is_present:
        thermal += _squared(1 - (plate.card.slowdown_c - heat.gpu_c) / STRESS_RANGE_C)
    return Costs(
        thermal + _squared(1 - (plate.throttle_c - heat.cpu_c) / STRESS_RANGE_C),
        (facility_w + later_w) / POWER_UNIT_W,
        _slo_cost(problem, forecast),
        UNFILLED * (1 - fill * fill) + wasted + RARITY / (site.peers * site.peers),
        facility_w,
    )


@helper
def excess_of(problem: Row, forecast: Forecast) -> Excess:
    plate = problem.plate
    site = problem.site
    peak = forecast.peak
    cpu_c = peak.cpu_c
    gpu_c = peak.gpu_c
    rack_w = peak.power_w - site.rack_allowance_w
    zone_w = peak.power_w - site.zone_allowance_w
    mates_c = inlet_c = -1.0
    # These limits rule out only a newcomer, since no setting of this node could restore them.
    if problem.newcomer.cpus:
        rise_c = max(forecast.heat.mean_rise_c, site.bare_rise_c)
        own_rise_c = rise_c * air.exposure_at(plate.height) + site.inlet_offset_c
        mates_c = rise_c - site.bearable_rise_c
        inlet_c = site.supply_c + max(own_rise_c, rise_c * site.mates_exposure) - site.inlet_limit_c
        cpu_c = max(cpu_c, peak.bare_cpu_c)
        gpu_c = max(gpu_c, peak.bare_gpu_c)
        rack_w = max(rack_w, peak.bare_w - site.rack_bare_allowance_w)
        zone_w = max(zone_w, peak.bare_w - site.zone_bare_allowance_w)
    too_hot_c = cpu_c + THROTTLE_GUARD_C - plate.throttle_c
    if plate.card.is_present:
        too_hot_c = max(too_hot_c, gpu_c + THROTTLE_GUARD_C - plate.card.slowdown_c)
    return Excess(
        too_hot_c / STRESS_RANGE_C,
        mates_c / STRESS_RANGE_C,
        inlet_c / STRESS_RANGE_C,
        rack_w / plate.peak_w,
        zone_w / plate.peak_w,
        forecast.pace.resident_excess,
        forecast.pace.own_excess,
    )


@helper
def violation_of(excess: Excess) -> float:
    """Combine the excesses into one number, which is zero within all limits.

    A risk to hardware gives more than 1, and so outranks any broken SLO, which gives less than 1.
    """
    budget = max(excess.rack_power_budget, excess.zone_power_budget, 0.0)
    air_excess = max(excess.rack_mate_temperature, excess.inlet_temperature)
    hardware = 10 * max(excess.throttle_temperature, air_excess, 0.0) + budget
    if hardware > 0:
        return 1 + hardware
    slo = max(excess.resident_slo, 0.0) + max(excess.own_slo, 0.0)
    return slo / (1 + slo)


@helper
def broken_limit(excess: Excess) -> int:
    """Return the position of the first limit that is broken, or `len(excess)` if none is."""
    first = len(excess)
    for limit in range(len(excess) - 1, -1, -1):
        first = first if excess[limit] <= 0 else limit
    return first


@helper
def reported(change: float, large: float) -> float:
    """Scale a change in an objective to 0..1, with no change at 0.5."""
    return 0.5 + 0.5 * change / (large + abs(change))


@helper
def _squared(share: float) -> float:
    return share * share if share > 0 else 0.0


@helper
def _fill(problem: Row, own_cpus: float) -> float:
    """Return the share of the node's scarcest resource that is requested."""
    plate = problem.plate
    load = problem.load
    newcomer = problem.newcomer
    cpus = (load.cpus + own_cpus) / plate.cpus
    memory = (load.memory_bytes + newcomer.memory_bytes) / plate.memory_bytes
    gpus = (load.milligpus + newcomer.milligpus) / max(plate.milligpus, 1)
    return float(min(max(cpus, memory, gpus), 1.0))


@helper
def _awake_w(problem: Row, cpus: float) -> float:
    """Return the power that emptying the node would save, beyond the power of its work.

    Power jumps between idle and the first tenth of load, so that step counts too.
    """
    plate = problem.plate
    busy_cpus = problem.load.busy_cpus + server.busy_cpus_of(problem.newcomer, cpus)
    idle_w = plate.power_curve_w[0] + plate.gpus_idle_w - plate.sleep_w
    first_segment = min(busy_cpus / plate.cpus * (CURVE_POINTS - 1), 1.0)
    step_w = first_segment * (plate.power_curve_w[1] - plate.power_curve_w[0])
    return float(problem.site.power_scale * (step_w + idle_w * problem.site.sleeps_when_empty))


@helper
def _later_power_w(problem: Row, cpus: float, taken: float, forecast: Forecast) -> float:
    """Return, in watts, the later costs that the present draw leaves out.

    Slowed work takes longer, and holds its room longer.
    """
    plate = problem.plate
    load = problem.load
    pace = forecast.pace
    idle_w = problem.site.power_scale * (plate.power_curve_w[0] + plate.gpus_idle_w)
    working_w = max(forecast.heat.power_w - idle_w - forecast.gpus_w, 0.0)
    lengthening = load.lengthening_cpus + cpus * slowdown.lengthening(problem.newcomer)
    held_w = lengthening / (load.cpus + cpus) * taken * idle_w * problem.site.sleeps_when_empty
    room_w = ROOM_W_PER_CPU * plate.cpus * taken
    opening_w = OPENING_W * problem.site.sleeps_when_empty
    host_w = working_w + room_w + taken * idle_w * problem.site.sleeps_when_empty
    gpus_w = 0.0
    if plate.card.is_present:
        gpus_w = pace.gpu_delay * forecast.gpus_w / max(gpu.booked_shares(problem), 1e-9)
        gpus_w += _slow_cards_w(problem, host_w * cpus / (load.cpus + cpus))
    return float(pace.delay * (working_w + held_w + room_w) + gpus_w + room_w + opening_w)


@helper
def _slow_cards_w(problem: Row, host_w: float) -> float:
    """Return the watts that stand for the newcomer's run being longer or shorter on these GPUs."""
    plate = problem.plate
    newcomer = problem.newcomer
    time = _gpu_time(problem)
    run_time = time if newcomer.is_batch else max(GPU_USAGE * time, 1.0)
    cards_w = problem.site.power_scale * newcomer.milligpus / 1000 * GPU_USAGE * plate.gpu_active_w
    return float((time - 1) * cards_w + (run_time - 1) * host_w)


@helper
def _gpu_time(problem: Row) -> float:
    return float(problem.plate.gpu_time) if problem.newcomer.milligpus else 1.0


@helper
def _slo_cost(problem: Row, forecast: Forecast) -> float:
    newcomer = problem.newcomer
    time = (1 + forecast.pace.slowdown) * max(_gpu_time(problem), 1.0)
    own = _squared(slowdown.strain_of(newcomer, time - 1)) + WAKE_STRAIN * problem.site.asleep
    residents = _squared(forecast.pace.resident_strain)
    misses = MISS_STRAIN * problem.site.miss_price * forecast.pace.misses
    return float((newcomer.cpus * own + problem.load.cpus * residents) / CPUS_UNIT + misses)


@helper
def _wasted_cpus(newcomer: Row, cpus: float) -> float:
    """Return the cores given, less the number that their speed is worth at the requested rate."""
    if newcomer.cpus == 0:
        return 0.0
    return float(cpus - newcomer.cpus / slowdown.core_factor(newcomer, cpus, 0.0))
