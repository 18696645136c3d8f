"""Solvers beside their papers' tables, and beside pymoo.

Figures are of each solver's own answer, as its paper would give it. "Kept" is of all its points.
"""

from collections import Counter
from functools import cache
from itertools import product

import moocore
import numpy as np

from placement._solvers import OPTIONS
from placement._testbed.indicators import indicators_of, spread_of
from placement._testbed.problems import PROBLEMS
from placement._testbed.smoothing import pieces_of
from placement._testbed.solving import run_solver, task_of
from tests.benchmarks.cases import on_every_core, print_table, verdict
from tests.benchmarks.shifted import SHIFTED

# Duan and Kroese: mean IGD on UF1 to UF10, and evaluations for two and for three objectives.
MOS = {
    "Table 1": (
        (0.00574, 0.00605, 0.05096, 0.0428, 0.06904, 0.03602, 0.00889, 0.05491, 0.03371, 0.1231),
        (300_000, 300_000),
    ),
    "Table 2": (
        (0.0226, 0.0139, 0.1521, 0.058, 0.4053, 0.2604, 0.0507, 0.0691, 0.0424, 0.19),
        (50_000, 150_000),
    ),
}
# IGD and diversity among the variables, from Hale, Zhu and Zhou, and from Hale and Zhou.
SASMO = {
    "sch": None,
    "fon": None,
    "zdt2": (0.0051, 0.591),
    "zdt3": (0.1096, 0.7215),
    "zdt4": (0.0144, 0.3011),
    "mop3": (0.0358, 0.0223),
    "mop4": (0.2311, 0.0397),
    "mop5": (0.0337, 0.0253),
    "mop6": (0.0406, 0.0195),
    "dtlz1": (3.4998, 1.8721),
    "dtlz2": (3.8709, 1.2454),
}
MBMO = {
    "sch": (0.002145, 0.015623),
    "fon": (0.00072, 0.018921),
    "zdt4": (0.432178, 0.03678),
    "zdt6": (0.32145, 0.03256),
}
BUDGETS = {"sasmo": 10_000, "mbmo": 30_000}
_SMALL = {"zdt2": 10, "zdt3": 10, "zdt4": 3, "zdt6": 3, "dtlz1": 4, "dtlz2": 4}
_EVERY_PROBLEM = PROBLEMS | SHIFTED
_SHARED_WITH_PYMOO = ("zdt1", "zdt2", "zdt3", "zdt4", "zdt6", "dtlz1", "dtlz2")
_PYMOO_EVALUATIONS = 25_000
_ALL_POINTS = 10**6


def report(seeds):
    seeds = range(2 * len(seeds))
    for part in (_mos, _against_pymoo, _model_based, _untuned, _sampling):
        part(seeds)


@cache
def _front(name):
    return _EVERY_PROBLEM[name].front()


def _run(name, solver, evaluations, seed, options=None):
    return run_solver(task_of(PROBLEMS[name]), solver, evaluations, seed, options)


def _igd(name, f):
    return moocore.igd(f, ref=_front(name))


def igds(task):
    run = _run(*task)
    return [_igd(task[0], run.archive.f[run.front(own=own)]) for own in (True, False)]


def _averages(function, groups, seeds, title, average=np.mean):
    results = on_every_core(function, [(*g, seed) for g in groups for seed in seeds], title)
    return {group: average([results[*group, seed] for seed in seeds], axis=0) for group in groups}


def _mos(seeds):
    for table, (published, budgets) in MOS.items():
        groups = [(f"uf{n}", "mos", budgets[n > 7]) for n in range(1, 11)]
        ours = _averages(igds, groups, seeds, table).values()
        rows = [
            (f"UF{n}", paper, f"{own:.4f}", f"{own / paper:.2f}", f"{kept / paper:.2f}")
            for n, (paper, (own, kept)) in enumerate(zip(published, ours, strict=True), start=1)
        ]
        count = sum(own <= 1.25 * paper for paper, (own, _) in zip(published, ours, strict=True))
        title = f"mos, {table}: {count} of 10 within 1.25 times, {verdict(count >= 8)}"
        print_table(title, ("problem", "paper", "ours", "ratio", "ratio, kept"), rows)


def _pymoo_igd(task):
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.algorithms.moo.spea2 import SPEA2
    from pymoo.optimize import minimize
    from pymoo.problems import get_problem

    name, solver, evaluations, seed = task
    algorithm = {"nsga2": NSGA2, "spea2": SPEA2}[solver](pop_size=100)
    problem = get_problem(name, n_var=len(PROBLEMS[name].ranges))
    return _igd(name, minimize(problem, algorithm, ("n_eval", evaluations), seed=seed).F)


def _against_pymoo(seeds):
    groups = list(product(_SHARED_WITH_PYMOO, ("nsga2", "spea2"), [_PYMOO_EVALUATIONS]))
    ours, theirs = (_averages(function, groups, seeds, "pymoo") for function in (igds, _pymoo_igd))
    rows = []
    for group in groups:
        ratio = ours[group][0] / theirs[group]
        figures = (f"{theirs[group]:.4f}", f"{ours[group][0]:.4f}", f"{ratio:.2f}")
        rows.append((*group[:2], *figures, verdict(ratio <= 1.1)))
    header = ("problem", "solver", "pymoo", "ours", "ratio", "at most 1.1")
    print_table(f"IGD at {_PYMOO_EVALUATIONS:,} evaluations", header, rows)


@cache
def _pareto_ends(name):
    truth = PROBLEMS[name].pareto_set()
    return truth[truth[:, 0].argsort()[[0, -1]]]


def _as_hale_measures(task):
    """Diversity is among the variables, in order of the first."""
    name, run = task[0], _run(*task)
    x = PROBLEMS[name].in_own_units(run.archive.x[run.answer])
    x = x[x[:, 0].argsort()]
    ends = np.linalg.norm(x[[0, -1]] - _pareto_ends(name), axis=1).sum()
    spread = spread_of(np.linalg.norm(np.diff(x, axis=0), axis=1), ends)
    own, kept = (run.archive.f[rows] for rows in (run.answer, run.front(_ALL_POINTS)))
    return _igd(name, own), _igd(name, kept), spread, len(x)


def answer_igd(task):
    """Return the IGD of a solver's whole answer. A size of None is the usual one."""
    name, variables, solver, evaluations, seed = task
    problem = _EVERY_PROBLEM[name]
    problem = problem.with_variables(variables) if variables else problem
    run = run_solver(task_of(problem), solver, evaluations, seed)
    return _igd(name, run.archive.f[run.answer])


def _model_based(seeds):
    for solver, published in (("sasmo", SASMO), ("mbmo", MBMO)):
        budget = BUDGETS[solver]
        groups = [(name, solver, budget) for name in published]
        ours = _averages(_as_hale_measures, groups, seeds, solver, np.median)
        others = [(name, None, "nsga2", budget) for name in published]
        others += [(name, _SMALL[name], solver, budget) for name in published if name in _SMALL]
        beside = _averages(answer_igd, others, seeds, solver, np.median)
        rows = []
        for (name, *_), (own, kept, spread, means) in ours.items():
            igd, diversity = published[name] or ("", "")
            size = _SMALL.get(name)
            small = f"{beside[name, size, solver, budget]:.3g} at {size}" if size else ""
            peer = beside[name, None, "nsga2", budget]
            figures = (igd, f"{own:.3g}", small, f"{kept:.3g}", f"{peer:.3g}", diversity)
            usual = len(PROBLEMS[name].ranges)
            rows.append((name.upper(), usual, *figures, f"{spread:.2f}", f"{means:.0f}"))
        igds_header = ("IGD: paper", "ours", "fewer variables", "all points", "nsga2")
        header = ("problem", "variables", *igds_header, "diversity: paper", "ours", "means")
        print_table(f"{solver}: medians at {budget:,} evaluations", header, rows)


def _untuned(seeds):
    names = [*SHIFTED, *(f"uf{n}" for n in range(1, 11))]
    columns = [(each, budget) for solver, budget in BUDGETS.items() for each in (solver, "nsga2")]
    groups = [(name, None, *column) for name in names for column in columns]
    found = _averages(answer_igd, groups, seeds, "untuned", np.median)
    rows = [(name, *(f"{found[name, None, *c]:.3g}" for c in columns)) for name in names]
    header = ("problem", *(f"{solver} at {budget:,}" for solver, budget in columns))
    print_table("Median IGD on problems that set no constant", header, rows)


def _smoothed_front(task):
    name, draw, stop, seed = task
    run = _run(name, "sampling", 20_000, seed, {"draw": draw, "stop": stop})
    pieces = pieces_of(run, own=True)
    low, span = _front(name).min(axis=0), np.ptp(_front(name), axis=0)
    found = indicators_of((np.concatenate(pieces) - low) / span, (_front(name) - low) / span)
    return found.convergence, found.igd, len(pieces), run.evaluations


def _sampling(seeds):
    draws, stops = OPTIONS["sampling"].values()
    ways = [(draw, stops[0]) for draw in draws] + [(draws[0], stop) for stop in stops[1:]]
    groups = [(f"sampling{n}", *way) for n in (1, 2, 3) for way in ways]
    runs = on_every_core(_smoothed_front, [(*g, s) for g in groups for s in seeds], "sampling")
    rows = []
    for group in groups:
        near, covered, pieces, evaluations = zip(*(runs[*group, s] for s in seeds), strict=True)
        counts = ", ".join(f"{n} in {times}" for n, times in sorted(Counter(pieces).items()))
        figures = (f"{np.mean(near):.4f}", f"{np.mean(covered):.4f}")
        rows.append((*group, *figures, counts, f"{np.mean(evaluations):,.0f}"))
    header = ("problem", "draw", "stop", "convergence", "IGD", "pieces", "evaluations")
    print_table("sampling: the smoothed front, in shares of the true one's range", header, rows)
