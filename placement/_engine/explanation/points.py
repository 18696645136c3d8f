"""The figures that a decision reports for one point of a search.

Kernels return them as rows of numbers, which reach Python far faster than an `Evaluation`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from models._compiling import helper, kernel
from models._physics.encoding import GENES
from models._physics.evaluation import Evaluation, evaluate, evaluate_genes
from models._physics.objectives import LARGE_CHANGES, broken_limit, reported
from models._physics.problem import PROBLEM
from models._physics.setpoints import Setpoints, as_reported
from models._records import Floats, Indices, Row, Table
from placement._engine.search.objective import as_words


class PointSummary(NamedTuple):
    settings: Sequence[float]  # in the order of the table of controls
    thermal: float  # this and the next three are the objectives, scaled to 0..1 by `reported`
    power: float
    slo: float
    utilization: float
    added_power_w: float
    node_power_w: float
    peak_node_power_w: float
    inlet_c: float
    cpu_c: float
    peak_cpu_c: float
    gpu_c: float  # this and the next are NaN on a node without cards
    peak_gpu_c: float
    slowdown: float
    broken_limit: float  # the position in `Excess` of the first broken limit; NaN if none is


WIDTH = GENES + len(PointSummary._fields) - 1


def summaries_at(problems: Table, x: Floats, runs: Indices, rows: Indices) -> list[PointSummary]:
    """Return a summary of point `rows[i]` of run `runs[i]`, for each `i`."""
    table = tabulate(as_words(problems), x, runs, rows).tolist()
    return list(map(_summary_in, table))


def summary_under(problem: Row, setpoints: Setpoints) -> PointSummary:
    """Summarise setpoints that are not at hand as a point of a search."""
    return _summary_in(_tabulate_one(problem, setpoints).tolist())


def _summary_in(numbers: list[float]) -> PointSummary:
    return PointSummary(numbers[:GENES], *numbers[GENES:])


@kernel
def _tabulate_one(problem: Row, setpoints: Setpoints) -> Floats:
    numbers = np.empty(WIDTH)
    _write_result(numbers, problem, evaluate(problem, setpoints))
    return numbers


@kernel
def tabulate(words: Floats, x: Floats, runs: Indices, rows: Indices) -> Floats:
    """Summarise point `rows[i]` of run `runs[i]` in row `i` of the result."""
    table = np.empty((len(runs), WIDTH))
    for i, run in enumerate(runs):
        write_summary(table[i], words[run].view(PROBLEM)[0], x[run, rows[i]])
    return table


@helper
def write_summary(numbers: Floats, problem: Row, genes: Floats) -> None:
    """Write a `PointSummary` as `WIDTH` numbers, with its settings laid out flat."""
    _write_result(numbers, problem, evaluate_genes(problem, genes))


@helper
def _write_result(numbers: Floats, problem: Row, result: Evaluation) -> None:
    heat, peak, pace, _ = result.forecast
    change = result.change
    broken = broken_limit(result.excess)
    settings = as_reported(problem, result.setpoints, heat.fan_speed, heat.airflow)
    has_cards = problem.plate.card.is_present
    figures = (
        reported(change.thermal, LARGE_CHANGES[0]),
        reported(change.power, LARGE_CHANGES[1]),
        reported(change.slo, LARGE_CHANGES[2]),
        reported(change.utilization, LARGE_CHANGES[3]),
        change.facility_w,
        heat.power_w,
        peak.power_w,
        heat.inlet_c,
        heat.cpu_c,
        peak.cpu_c,
        heat.gpu_c if has_cards else math.nan,
        peak.gpu_c if has_cards else math.nan,
        pace.slowdown,
        float(broken) if broken < len(result.excess) else math.nan,
    )
    for k, value in enumerate(settings):
        numbers[k] = value
    for k, value in enumerate(figures):
        numbers[GENES + k] = value
