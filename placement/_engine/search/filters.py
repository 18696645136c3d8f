"""Rule out the nodes that no setting could make fit, and count why."""

import numpy as np
from numpy.typing import NDArray

from models._compiling import helper, kernel
from models._physics import server, slowdown
from models._physics.objectives import Excess
from models._records import Indices, Mask, Row, Table
from models._stacking import on_stack

# A node is counted under the first reason that applies. Those before "cordoned" are permanent; the
# rest, from `FIRST_PASSING_REASON` on, may pass with time.
REASONS = (
    "selector",
    "too_few_cpus",
    "too_little_memory",
    "too_few_gpus",
    "cordoned",
    "cpus_taken",
    "memory_taken",
    "gpus_taken",
    "powered_off",
    "not_ready",
    "too_hot",
    "reserved",
    *Excess._fields,
    "not_sampled",
)
(
    _SELECTOR,
    _TOO_FEW_CPUS,
    _TOO_LITTLE_MEMORY,
    _TOO_FEW_GPUS,
    FIRST_PASSING_REASON,
    _CPUS_TAKEN,
    _MEMORY_TAKEN,
    _GPUS_TAKEN,
    _POWERED_OFF,
    _NOT_READY,
    _TOO_HOT,
    _RESERVED,
    FIRST_LIMIT,
) = range(13)
_CORDONED = FIRST_PASSING_REASON
_HOT_INLET = REASONS.index("inlet_temperature")
_RESIDENT_SLO = REASONS.index("resident_slo")
_OWN_SLO = REASONS.index("own_slo")
FITS = len(REASONS)  # no reason applies
_NOT_SAMPLED = REASONS.index("not_sampled")
_RUN = 32  # a sample takes runs of this many consecutive nodes, which are quick to read together
_Reasons = NDArray[np.uint8]  # a position in `REASONS`, or `FITS`, for each node


@kernel
def sift(
    capacities: Table, selected: Mask, newcomer: Row, careful: bool, stride: int, seed: int
) -> tuple[Indices, Indices]:
    """Return the eligible nodes, and the number of other nodes for each of `REASONS`.

    Only a `careful` pass checks readings and SLOs. A `stride` above 1 samples the fleet: the pass
    looks at one run of nodes in every `stride`, chosen by `seed`.
    """
    reasons = np.full(len(capacities), _NOT_SAMPLED, np.uint8)
    length = _RUN if stride > 1 else max(len(capacities), 1)
    for first in range(seed % stride * length, len(capacities), stride * length):
        run = slice(first, first + length)
        _judge_each(capacities[run], selected[run], newcomer, careful, reasons[run])
    return _fitting(reasons), _counts_of(reasons)


@kernel
def _judge_each(
    capacities: Table, selected: Mask, newcomer: Row, careful: bool, reasons: _Reasons
) -> None:
    """Write each node's reason. Every check is made for every node, so the loop is vectorised."""
    demand = on_stack(newcomer)
    for index in range(len(capacities)):
        lack = lacking(capacities[index], demand)
        trouble = unwell(capacities[index], demand)
        reason = trouble if careful & (lack == FITS) else lack
        reasons[index] = reason if selected[index] else _SELECTOR


@helper
def _fitting(reasons: _Reasons) -> Indices:
    nodes = np.empty(len(reasons), np.int64)
    found = np.uint64(0)  # unsigned, which spares checks for negative indices
    for index in range(len(reasons)):
        nodes[found] = index
        found += np.uint64(reasons[index] == FITS)
    return nodes[:found]


@helper
def _counts_of(reasons: _Reasons) -> Indices:
    """Count each reason in a vectorised pass of its own, which beats one pass over them all."""
    counts = np.empty(FITS, np.int64)
    for reason in range(FITS):
        count = np.int32(0)
        for index in range(len(reasons)):
            count = np.int32(count + (reasons[index] == np.uint8(reason)))
        counts[reason] = count
    return counts


@helper
def lacking(capacity: Row, demand: Row) -> int:
    """Return the first reason of size, cordon or free room that rules a node out, or `FITS`."""
    millicpus = np.rint(1000 * (demand.min_cpus if capacity.sets_cpus else demand.cpus))
    if millicpus > capacity.millicpus:
        return _TOO_FEW_CPUS
    if demand.memory_bytes > capacity.memory_bytes:
        return _TOO_LITTLE_MEMORY
    if demand.milligpus > capacity.milligpus:
        return _TOO_FEW_GPUS
    if capacity.cordoned:
        return _CORDONED
    if millicpus > capacity.free_millicpus:
        return _CPUS_TAKEN
    if demand.memory_bytes > capacity.free_memory_bytes:
        return _MEMORY_TAKEN
    return _GPUS_TAKEN if demand.milligpus > capacity.free_milligpus else FITS


@helper
def unwell(capacity: Row, demand: Row) -> int:
    """Return the reason if the node is down, hot, reserved or too crowded, or else `FITS`."""
    if capacity.powered_off:
        return _POWERED_OFF
    if capacity.not_ready:
        return _NOT_READY
    if capacity.too_hot:
        return _TOO_HOT
    if capacity.has_hot_inlet:
        return _HOT_INLET
    return _RESERVED if capacity.reserved else _crowded(capacity, demand)


@helper
def _crowded(capacity: Row, demand: Row) -> int:
    """Return the reason if interference alone would break an SLO, or else `FITS`.

    The residents and the newcomer are each judged at the core count that suits them best.
    """
    fewest = most = demand.cpus
    if capacity.sets_cpus:
        fewest, most = demand.min_cpus, min(demand.max_cpus, capacity.free_millicpus / 1000)
        most = max(most, fewest)
    if server.busy_cpus_of(demand, fewest) * demand.interference_caused > capacity.pressure_room:
        return _RESIDENT_SLO
    per_pressure = slowdown.slowdown_per_pressure(demand, fewest, capacity.millicpus / 1000)
    suffered = capacity.pressure * per_pressure
    no_limits = slowdown.Stretches(0.0, 0.0, 0.0)
    least = slowdown.slowdown_of(demand, most, suffered, no_limits, demand.margin)
    return _OWN_SLO if least > demand.max_slowdown else FITS
