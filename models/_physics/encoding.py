"""Decode a point of a solver's unit cube, one gene for each control, into a node's setpoints."""

import math

import numpy as np

from models._compiling import helper
from models._controls import CONTROLS, Control
from models._physics import gpu, server
from models._physics.forecast import worst_rise_c
from models._physics.objectives import THROTTLE_GUARD_C
from models._physics.server import Draw
from models._physics.setpoints import Setpoints
from models._records import Row

# The GPU limit's gene is last, so that a node without cards is searched in a smaller cube.
GENE_ORDER: tuple[Control, ...] = tuple(sorted(CONTROLS, key="gpu_power_limit".__eq__))
GENES = len(GENE_ORDER)
HOST_GENES = GENES - 1
FAN, CPU_LIMIT, MEMORY_LIMIT, AIRFLOW, CORES, GPU_LIMIT = range(GENES)
# From this gene up a limit slows nobody, margins included, and only trims peaks.
HARMLESS_LIMIT_GENE = 0.7
REQUESTED_CORES_GENE = 0.5  # decodes to the core count that the workload asked for


@helper
def can_vary_cores(problem: Row) -> bool:
    return bool(problem.plate.has.cpus and problem.newcomer.min_cpus != problem.newcomer.max_cpus)


@helper
def decode_cores(problem: Row, gene: float) -> float:
    """Return the newcomer's core count for a gene, within its range and the node's free CPUs."""
    newcomer = problem.newcomer
    plate = problem.plate
    if not can_vary_cores(problem):
        return float(newcomer.cpus)
    free = (plate.millicpus - np.rint(1000 * problem.load.cpus)) / 1000
    most = max(min(newcomer.max_cpus, free), newcomer.min_cpus)
    requested = min(newcomer.cpus, most)
    cpus = _through(gene, REQUESTED_CORES_GENE, newcomer.min_cpus, requested, most)
    if abs(cpus - requested) < 0.5:
        return float(requested)
    return float(min(max(np.rint(cpus), newcomer.min_cpus), most))


@helper
def decode(
    problem: Row, genes: tuple[float, ...], cpus: float, expected: Draw, worst: Draw
) -> Setpoints:
    """Return the setpoints for a point's genes, in steps that hardware can take.

    Each range follows the load, and the fan's starts at the slowest safe speed, so that most of the
    cube is worth searching.
    """
    plate = problem.plate
    card = plate.card
    wary = server.wary_draw(problem, cpus, expected, worst)
    fan_speed = cpu_limit_w = memory_limit_w = gpu_limit_w = airflow = math.nan
    if plate.has.cpu_power_limit:
        lowest_w = plate.lowest_cpu_limit_w * max(problem.site.cpu_power_scale, 1.0)
        cpu_limit_w = _limit_w(genes[CPU_LIMIT], lowest_w, wary.cpu_w, worst.cpu_w)
    if plate.has.memory_power_limit:
        lowest_w = plate.lowest_memory_limit_w * max(problem.site.power_scale, 1.0)
        memory_limit_w = _limit_w(genes[MEMORY_LIMIT], lowest_w, wary.memory_w, worst.memory_w)
    if card.is_present and plate.has.gpu_power_limit and gpu.booked_shares(problem) > 0:
        harmless_w = gpu.harmless_limit_w(problem)
        gpu_limit_w = _limit_w(genes[GPU_LIMIT], card.lowest_limit_w, harmless_w, card.peak_w)
    if plate.has.airflow:
        airflow = _percent_above(problem.site.min_airflow, genes[AIRFLOW])
    if plate.has.fan_speed and plate.fan_floor_step:  # only a floor: the firmware keeps it safe
        steps = np.rint(1 / plate.fan_floor_step)
        fan_speed = min(np.floor(genes[FAN] * (steps + 1)), steps) / steps
    elif plate.has.fan_speed:
        rise_c = worst_rise_c(problem, server.limited(worst.cpu_w, cpu_limit_w))
        allowed_c = plate.throttle_c - THROTTLE_GUARD_C - problem.site.worst_inlet_c - 1e-6
        safe = server.fan_speed_to_hold(plate, rise_c, allowed_c)
        if card.is_present:
            allowed_c += card.slowdown_c - plate.throttle_c
            gpu_rise_c = gpu.worst_rise_c(problem, gpu_limit_w)
            safe = max(safe, server.fan_speed_to_hold(plate, gpu_rise_c, allowed_c))
        fan_speed = _percent_above(max(safe, plate.min_fan_speed), genes[FAN])
    return Setpoints(fan_speed, cpu_limit_w, memory_limit_w, gpu_limit_w, airflow, cpus)


@helper
def _through(gene: float, knee: float, low: float, middle: float, high: float) -> float:
    """Interpolate linearly through (0, `low`), (`knee`, `middle`) and (1, `high`)."""
    if gene < knee:
        return low + (middle - low) * gene / knee
    return high - (high - middle) * (1 - gene) / (1 - knee)


@helper
def _limit_w(gene: float, lowest_w: float, wary_w: float, worst_w: float) -> float:
    middle_w = max(wary_w, lowest_w)
    high_w = max(worst_w, lowest_w)
    return float(np.ceil(_through(gene, HARMLESS_LIMIT_GENE, lowest_w, middle_w, high_w)))


@helper
def _percent_above(lowest: float, gene: float) -> float:
    """Map a gene onto `lowest..1`, rounded up to a whole percent."""
    lowest = min(lowest, 1.0)
    return float(np.ceil(100 * (lowest + gene * (1 - lowest)) - 1e-9) / 100)
