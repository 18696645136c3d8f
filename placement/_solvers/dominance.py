"""Pareto dominance, with limits first (Deb's constrained domination)."""

import numpy as np
from numpy.typing import NDArray

from models._compiling import helper, kernel
from models._records import Floats, Indices
from placement._solvers.interface import Archive
from placement._solvers.rows import joined

_BETTER = 1
_WORSE = 2


@helper
def dominates(f: Floats, violation: Floats, a: int, b: int) -> bool:
    """Return whether row `a` dominates row `b`. The smaller violation wins outright."""
    if violation[a] != violation[b]:
        return bool(violation[a] < violation[b])
    better = False
    for k in range(f.shape[1]):
        if f[a, k] > f[b, k]:
            return False
        better |= f[a, k] < f[b, k]
    return better


@kernel
def front_rows(archive: Archive) -> Indices:
    """Return the feasible rows that no other dominates, with equal points listed once."""
    f = archive.f
    violation = archive.violation
    front = np.empty(len(f), np.int64)
    size = 0
    for row in range(len(f) - 1, -1, -1):  # late rows are the best, and rule out most others
        if violation[row] == 0 and not _is_covered(f, front, size, row):
            kept = 0
            for i in range(size):
                if not _covers(f, row, front[i]):
                    front[kept] = front[i]
                    kept = kept + 1
            front[kept] = row
            size = kept + 1
    return front[:size]


@kernel
def pareto_ranks(archive: Archive, rows: Indices) -> Indices:
    """Return each row's front among `rows`: 0 for the first, 1 for the next, and so on."""
    count = len(rows)
    beats, beaten_by = _dominance_table(archive, rows)
    ranks = np.zeros(count, np.int64)
    queue = np.empty(count, np.int64)
    done = queued = 0
    for rank in range(count):
        for a in range(count):
            if beaten_by[a] == 0:
                ranks[a] = rank
                beaten_by[a] = -1  # ranked already
                queue[queued] = a
                queued = queued + 1
        if queued == count:
            break
        for turn in range(done, queued):
            a = queue[turn]
            for b in range(count):
                beaten_by[b] -= beats[a, b]
        done = queued
    return ranks


@kernel
def crowding_distances(f: Floats, rows: Indices, ranks: Indices) -> Floats:
    """Return the gap between each point's neighbours on its own front; infinite at the ends."""
    distances = np.zeros(len(rows))
    keys = np.empty(len(rows))
    order = np.empty(len(rows), np.int64)
    grouped, ends = _by_rank(ranks)
    first = 0
    for end in ends:
        if end == first:
            continue
        for k in range(f.shape[1]):
            for i in range(first, end):
                _insert(order, keys, first, i, grouped[i], f[rows[grouped[i]], k])
            span = max(keys[end - 1] - keys[first], 1e-300)
            for i in range(first + 1, end - 1):
                distances[order[i]] += (keys[i + 1] - keys[i - 1]) / span
            distances[order[first]] = distances[order[end - 1]] = np.inf
        first = end
    return distances


@helper
def dominating_weights(archive: Archive, rows: Indices, weights: Floats) -> Floats:
    """Return, for each row, the summed weights of the rows that dominate it.

    With weights of 1 this is the domination count. With weights of 1 / (the density that the row
    was drawn from * the number of rows), it is the domination measure (Hale, Zhu and Zhou, equation
    18).
    """
    beats, _ = _dominance_table(archive, rows)
    sums = np.zeros(len(rows))
    for a in range(len(rows)):
        weight = weights[a]
        for b in range(len(rows)):
            sums[b] += weight if beats[a, b] else 0.0
    return sums


@helper
def is_dominated(archive: Archive, row: int, others: Indices) -> bool:
    count = 0
    for other in others:
        count += dominates(archive.f, archive.violation, other, row)
    return count > 0


@helper
def merged_front(archive: Archive, front: Indices, newcomers: Indices) -> Indices:
    """Return the nondominated rows of `front` and `newcomers`, with equal points listed once.

    `front` must be such a set already.
    """
    f = archive.f
    violation = archive.violation
    rows = joined(front, newcomers)
    size = len(front)
    for row in newcomers:
        kept = 0
        for i in range(size):
            is_level = violation[rows[i]] == violation[row]
            if violation[rows[i]] < violation[row] or (is_level and _covers(f, rows[i], row)):
                break  # a covered newcomer has displaced no row, so `rows` is intact
            if is_level and not _covers(f, row, rows[i]):
                rows[kept] = rows[i]
                kept = kept + 1
        else:
            rows[kept] = row
            size = kept + 1
    return rows[:size]


@helper
def order_by(ranks: Indices, values: Floats) -> Indices:
    """Return positions sorted by rank, then by value. Insertion sort suits a small population."""
    order, ends = _by_rank(ranks)
    keys = np.empty(len(ranks))
    first = 0
    for end in ends:
        for i in range(first, end):
            _insert(order, keys, first, i, order[i], values[order[i]])
        first = end
    return order


@helper
def _by_rank(ranks: Indices) -> tuple[Indices, Indices]:
    """Return positions sorted by rank, and where each rank ends among them."""
    top = 0
    for rank in ranks:
        top = max(top, rank)
    order = np.empty(len(ranks), np.int64)
    slots = np.zeros(top + 2, np.int64)
    for rank in ranks:
        slots[rank + 1] += 1
    for rank in range(top):
        slots[rank + 1] += slots[rank]
    for i, rank in enumerate(ranks):
        order[slots[rank]] = i
        slots[rank] += 1
    return order, slots[:-1]


@helper
def _insert(order: Indices, keys: Floats, first: int, end: int, position: int, key: float) -> None:
    """Insert a position and its key into the sorted stretch `first:end`, after any equal keys."""
    # Unsigned, which spares a check for negative indices on every step.
    start = np.uint64(first)
    slot = np.uint64(end)
    one = np.uint64(1)
    while slot > start and keys[slot - one] > key:
        order[slot] = order[slot - one]
        keys[slot] = keys[slot - one]
        slot -= one
    order[slot] = position
    keys[slot] = key


@helper
def _dominance_table(archive: Archive, rows: Indices) -> tuple[NDArray[np.bool_], Indices]:
    """Return `dominates` for every pair of rows, and how many rows dominate each.

    The inner loops run along a column without branching, so that they are vectorised.
    """
    count = len(rows)
    objectives = archive.f.shape[1]
    columns = np.empty((objectives, count))
    violation = np.empty(count)
    for i, row in enumerate(rows):
        violation[i] = archive.violation[row]
        for k in range(objectives):
            columns[k, i] = archive.f[row, k]

    beats = np.empty((count, count), np.bool_)
    beaten_by = np.zeros(count, np.int64)
    signs = np.zeros(count, np.int64)
    for a in range(count):
        for k in range(objectives):
            own = columns[k, a]
            for b in range(count):
                signs[b] |= _BETTER * (own < columns[k, b]) | _WORSE * (own > columns[k, b])
        own = violation[a]
        for b in range(count):
            wins = (own < violation[b]) | ((own == violation[b]) & (signs[b] == _BETTER))
            beats[a, b] = wins
            signs[b] = 0
            beaten_by[b] += wins
    return beats, beaten_by


@helper
def _is_covered(f: Floats, front: Indices, size: int, row: int) -> bool:
    """Return whether one of the first `size` members of `front` covers the row.

    That member moves to the head of `front`, since it is likely to cover the next row too.
    """
    for i in range(size):
        if _covers(f, front[i], row):
            front[0], front[i] = front[i], front[0]
            return True
    return False


@helper
def _covers(f: Floats, a: int, b: int) -> bool:
    """Return whether row `a` is at least as good as row `b` in every objective."""
    worse = False
    for k in range(f.shape[1]):
        worse |= f[a, k] > f[b, k]
    return not worse
