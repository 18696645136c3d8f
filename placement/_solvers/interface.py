"""The contract between problems and solvers. Both are compiled, and neither knows the other.

`objective(problem, x, f, violation)` fills `f` (n, objectives) and `violation` (n) for the points
`x` (n, variables) of the unit cube. Lower is better, and a violation of zero is feasible.

`search(objective, problem, brief, archive, stream)` evaluates at most as many points as the archive
has rows, and keeps them all. It takes its randomness from `stream` alone, and returns the rows that
its paper would give as the answer. The engine chooses from the whole archive instead.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numba import types

from models._compiling import helper
from models._records import Floats, Indices

Objective: TypeAlias = Callable[[Floats, Floats, Floats, Floats], None]


class Brief(NamedTuple):
    """What a solver is told besides the problem."""

    weights: Floats  # the user's preference, which a solver may steer by
    starts: Floats  # points to try first
    options: Indices  # see `OPTIONS`; any that are left out are 0


class Archive(NamedTuple):
    """Every point of one search, a row for each. Its length is the search's budget."""

    x: Floats
    f: Floats
    violation: Floats  # infinite in the rows that a search did not use


VECTOR = types.float64[::1]
MATRIX = types.float64[:, ::1]
OBJECTIVE = types.void(VECTOR, MATRIX, MATRIX, VECTOR)
INTEGERS = types.int64[::1]
SEARCH = INTEGERS(
    types.FunctionType(OBJECTIVE),
    VECTOR,
    types.NamedTuple((VECTOR, MATRIX, INTEGERS), Brief),
    types.NamedTuple((MATRIX, MATRIX, VECTOR), Archive),
    types.uint64[::1],
)


@helper
def evaluate_rows(
    objective: Objective, problem: Floats, archive: Archive, start: int, stop: int
) -> None:
    objective(problem, archive.x[start:stop], archive.f[start:stop], archive.violation[start:stop])


@helper
def stop_at(archive: Archive, used: int) -> None:
    """Mark the rows from `used` on as unused, for a search that ends before its budget."""
    for row in range(used, len(archive.x)):
        archive.violation[row] = np.inf
        for k in range(archive.x.shape[1]):
            archive.x[row, k] = 0.0
        for k in range(archive.f.shape[1]):
            archive.f[row, k] = 0.0


@helper
def option_of(brief: Brief, position: int) -> int:
    return int(brief.options[position]) if position < len(brief.options) else 0


@helper
def weighted(f: Floats, row: int, weights: Floats) -> float:
    if len(weights) == 4:  # as a node has; a loop this short costs more than its sums
        w = weights
        return float(w[0] * f[row, 0] + w[1] * f[row, 1] + w[2] * f[row, 2] + w[3] * f[row, 3])
    total = 0.0
    for k in range(len(weights)):
        total += weights[k] * f[row, k]
    return total


@helper
def beats(violation: float, score: float, other_violation: float, other_score: float) -> bool:
    """Return whether the first point is better: by violation first, and then by score."""
    # With `or` and `and` there would be branches, which the processor cannot predict here.
    return (violation < other_violation) | ((violation == other_violation) & (score < other_score))


@helper
def best_row(archive: Archive, weights: Floats) -> int:
    """Return the row with the least violation, and among those the lowest weighted sum."""
    best = 0
    best_score = weighted(archive.f, 0, weights)
    for row in range(1, len(archive.f)):
        score = weighted(archive.f, row, weights)
        if beats(archive.violation[row], score, archive.violation[best], best_score):
            best = row
            best_score = score
    return best
