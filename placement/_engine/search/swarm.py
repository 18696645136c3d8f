"""Stage 2: a particle swarm shortlists nodes.

Nodes with close numbers need not be alike, so particles move through a space of headroom, inlet
temperature, watts per CPU and contention instead. Nodes are sorted into the cells of a grid over
that space. At each step, a particle takes an untried node from the nearest cell.
"""

from typing import NamedTuple

import numpy as np

from models._compiling import helper, long_kernel
from models._records import Floats, Indices, Row, Table
from placement._engine.hall.tables import NOBODY, Hall
from placement._engine.search.estimates import estimate, estimator_for
from placement._solvers.streams import Stream, below, new_stream, uniform

PARTICLES = 16
FLIGHTS = 8
_AXES = 4
_BINS = 6
_TRIES_PER_CELL = 12  # then other cells go first, so identical nodes do not use up the tries
_INERTIA, _PULL = 0.73, 1.5  # Clerc and Kennedy's constriction

_Corner = tuple[float, float, float, float]


class _Grid(NamedTuple):
    """The cells that hold nodes. Each one's untried nodes are a linked list."""

    centres: Floats  # by axis and cell
    first: Indices
    following: Indices
    tries: Indices
    handicaps: Floats  # added to the distance; infinite once a cell is empty
    distances: Floats
    distance_bits: Indices  # the same memory; these sort alike, and their least is found quicker


@long_kernel
def fly(
    hall: Hall, eligible: Indices, newcomer: Row, weights: Floats, seed: int
) -> tuple[Indices, Floats]:
    """Run the swarm, and return the nodes that it tried and the estimate for each."""
    stream = new_stream(seed, len(hall.nodes))  # lower keys are taken by the nodes' searches
    grid = _grid(*_positions(hall.capacity, eligible, newcomer), stream)
    position, velocity = np.empty((PARTICLES, _AXES)), np.zeros((PARTICLES, _AXES))
    own_best = np.empty((PARTICLES, _AXES))
    own_score = np.full(PARTICLES, np.inf)
    tried = np.empty(PARTICLES * FLIGHTS, np.int64)
    scores = np.empty(PARTICLES * FLIGHTS)
    leader = 0
    room = estimator_for(hall)
    for turn in range(PARTICLES * FLIGHTS):
        p = turn % PARTICLES
        for k in range(_AXES):
            if turn < PARTICLES:
                position[p, k] = uniform(stream)
            else:
                pull = uniform(stream) * (own_best[p, k] - position[p, k])
                pull += uniform(stream) * (own_best[leader, k] - position[p, k])
                velocity[p, k] = _INERTIA * velocity[p, k] + _PULL * pull
                position[p, k] = min(max(position[p, k] + velocity[p, k], 0.0), 1.0)
        cell = _nearest_cell(grid, position[p])
        if cell == NOBODY:
            return tried[:turn], scores[:turn]
        tried[turn] = eligible[_take(grid, cell)]
        scores[turn] = estimate(hall, tried[turn], newcomer, weights, room)
        if scores[turn] < own_score[p]:
            own_score[p] = scores[turn]
            for k in range(_AXES):
                own_best[p, k] = grid.centres[k, cell]
            leader = p if scores[turn] < own_score[leader] else leader
    return tried, scores


@helper
def _positions(
    capacities: Table, eligible: Indices, newcomer: Row
) -> tuple[Floats, _Corner, _Corner]:
    """Return the nodes' coordinates, shaped (axes, nodes), and each axis's lowest and highest."""
    positions = np.empty((_AXES, len(eligible)))
    millicpus = 1000 * newcomer.min_cpus
    memory_bytes = newcomer.memory_bytes
    low = (np.inf, np.inf, np.inf, np.inf)
    high = (-np.inf, -np.inf, -np.inf, -np.inf)
    for i, index in enumerate(eligible):
        capacity = capacities[index]
        headroom = min(
            (capacity.free_millicpus - millicpus) / capacity.millicpus,
            (capacity.free_memory_bytes - memory_bytes) / capacity.memory_bytes,
        )
        at = (headroom, capacity.warmth, capacity.thirst, capacity.contention)
        for k in range(_AXES):
            positions[k, i] = at[k]
        low = _lower(low, at)
        high = _higher(high, at)
    return positions, low, high


@helper
def _lower(a: _Corner, b: _Corner) -> _Corner:
    return min(a[0], b[0]), min(a[1], b[1]), min(a[2], b[2]), min(a[3], b[3])


@helper
def _higher(a: _Corner, b: _Corner) -> _Corner:
    return max(a[0], b[0]), max(a[1], b[1]), max(a[2], b[2]), max(a[3], b[3])


@helper
def _grid(positions: Floats, low: _Corner, high: _Corner, stream: Stream) -> _Grid:
    """Scale the positions to the unit cube, and sort them into cells."""
    count = positions.shape[1]
    codes = np.zeros(count, np.uint32)
    for k in range(_AXES):
        axis = positions[k]
        lowest = low[k]
        span = max(high[k] - lowest, 1e-12)
        for j in range(count):
            axis[j] = (axis[j] - lowest) / span
            codes[j] = codes[j] * _BINS + np.int32(min(axis[j] * _BINS, _BINS - 1))
    last_of_code = np.full(_BINS**_AXES, NOBODY)
    founders = np.empty(min(count, len(last_of_code)), np.int64)  # the first node in each cell
    following = np.empty(count, np.int64)
    cells = 0
    start = np.uint64(below(stream, count))  # unsigned, which spares checks for negative indices
    for begin, end in ((start, np.uint64(count)), (np.uint64(0), start)):
        for i in range(begin, end):
            following[i] = before = last_of_code[codes[i]]
            last_of_code[codes[i]] = i
            if before == NOBODY:
                founders[cells] = i
                cells = cells + 1
    centres = np.empty((_AXES, cells))
    first = np.empty(cells, np.int64)
    for cell in range(cells):
        first[cell] = last_of_code[codes[founders[cell]]]
        for k in range(_AXES):
            centres[k, cell] = positions[k, founders[cell]]
    distances = np.empty(cells)
    tries = np.full(cells, 0)
    return _Grid(
        centres, first, following, tries, np.zeros(cells), distances, distances.view(np.int64)
    )


@helper
def _nearest_cell(grid: _Grid, position: Floats) -> int:
    centres = grid.centres
    distances = grid.distances
    bits = grid.distance_bits
    at = (position[0], position[1], position[2], position[3])
    for cell in range(len(distances)):
        distance = grid.handicaps[cell]
        for k in range(_AXES):
            distance += (centres[k, cell] - at[k]) ** 2
        distances[cell] = distance
    least = bits[0]
    for cell in range(len(bits)):
        least = min(least, bits[cell])
    nearest = len(bits)
    for cell in range(len(bits)):
        nearest = min(nearest, cell if bits[cell] == least else len(bits))
    return nearest if distances[nearest] < np.inf else NOBODY


@helper
def _take(grid: _Grid, cell: int) -> int:
    """Remove an untried node from a cell, and return its position among the eligible nodes."""
    taken = grid.first[cell]
    grid.first[cell] = grid.following[taken]
    grid.tries[cell] += 1
    is_empty = grid.first[cell] == NOBODY
    # 10 exceeds any squared distance in the unit cube, so a much-tried cell goes after all others.
    grid.handicaps[cell] = np.inf if is_empty else 10.0 * (grid.tries[cell] // _TRIES_PER_CELL)
    return int(taken)
