"""Thin each candidate's Pareto front to a few points, small enough to keep for every decision."""

from typing import NamedTuple

import numpy as np

from models._compiling import helper, long_kernel
from models._controls import CONTROL_TABLE
from models._physics.objectives import LARGE_CHANGES
from models._physics.problem import PROBLEM
from models._records import Floats, Indices
from placement._engine.explanation.points import WIDTH, write_summary
from placement._engine.search.objective import as_words
from placement._engine.search.planner import SHORTLIST_SIZE, Search
from placement._solvers.dominance import front_rows
from placement._solvers.interface import Archive
from placement._weights import OBJECTIVES

POINTS = 12  # at most, for each candidate
# `place` is the candidate's position in the shortlist.
SKETCH_COLUMNS = ("place", *(row.field for row in CONTROL_TABLE), *OBJECTIVES)
_WIDTH = len(SKETCH_COLUMNS)


class Sketch(NamedTuple):
    points: Floats  # a row for each point, with the columns `SKETCH_COLUMNS`
    best_front_size: int  # points on the best candidate's front before it was thinned


def sketch_fronts(search: Search) -> Sketch:
    best_first = np.array(search.ranking[:SHORTLIST_SIZE])
    return Sketch(*_sketch(as_words(search.problems), *search.runs[:4], best_first))


@long_kernel
def _sketch(
    words: Floats, x: Floats, f: Floats, violation: Floats, best: Indices, runs: Indices
) -> tuple[Floats, int]:
    points = np.empty((len(runs) * POINTS, _WIDTH))
    count = 0
    first_size = 0
    summary = np.empty(WIDTH)
    for place, run in enumerate(runs):
        front = front_rows(Archive(x[run], f[run], violation[run]))
        if place == 0:
            first_size = len(front)
        for row in _spread_out(f[run], front, best[run]):
            points[count, 0] = place
            write_summary(summary, words[run].view(PROBLEM)[0], x[run, row])
            for k in range(_WIDTH - 1):
                points[count, 1 + k] = summary[k]
            count += 1
    return points[:count], first_size


@helper
def _spread_out(f: Floats, front: Indices, best: int) -> Indices:
    """Pick up to `POINTS` rows of a front: `best`, then always the farthest from those picked."""
    rows = np.empty(min(len(front), POINTS), np.int64)
    gaps = np.full(len(front), np.inf)
    for i in range(len(rows)):
        rows[i] = best
        widest = 0.0
        for j, row in enumerate(front):
            gap = 0.0
            for k in range(4):
                gap += abs(f[row, k] - f[rows[i], k]) / LARGE_CHANGES[k]
            gaps[j] = min(gaps[j], gap)
            if gaps[j] > widest:
                best = row
                widest = gaps[j]
    return rows
