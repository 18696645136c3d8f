"""Every solver on node problems from simulation, at equal evaluations and at equal time.

Regret is the gap in the weighted score to the best that any search found, over the range of that
score on a dense search's front. Hypervolume is a share of that front's.
"""

import time
from itertools import product

import moocore
import numpy as np

from models._physics.encoding import GENES, HOST_GENES
from models._physics.problem import PROBLEM
from placement._engine.search.dense_search import dense_search
from placement._engine.search.objective import as_words
from placement._engine.search.planner import EVALUATIONS, Planner
from placement._solvers import SOLVERS
from placement._solvers.dominance import front_rows
from tests.benchmarks.cases import (
    COOLING,
    TRACES,
    case_named,
    on_every_core,
    print_table,
    sample_decisions,
    verdict,
)

_SAMPLES, _TIMINGS = 20, 5


class Yardstick:
    """One problem's dense front."""

    def __init__(self, words, weights, random):
        has_cards = words.view(PROBLEM)["plate"]["card"]["is_present"][0]
        dense = dense_search(words, weights, GENES if has_cards else HOST_GENES, random)
        front = dense.f[dense.violation == 0]
        front = front[moocore.is_nondominated(front)]
        self.best, self.worst = (front @ weights).min(), (front @ weights).max()
        self._low, self._span = front.min(axis=0), np.maximum(np.ptp(front, axis=0), 1e-9)
        self._volume = 1.0
        self._volume = self.hypervolume(front)

    def hypervolume(self, f):
        scaled = (f - self._low) / self._span
        return moocore.hypervolume(scaled, ref=[1.1] * 4) / self._volume if len(f) else 0.0


def report(seeds):
    drawn = on_every_core(_problems, list(product(TRACES, seeds, COOLING)), "solvers")
    cases = np.array([task[0] for task, found in drawn.items() for _ in found])
    problems, yardsticks = zip(*(pair for found in drawn.values() for pair in found), strict=True)
    problems = np.concatenate(problems)
    planners = {name: Planner(solver=name, threads=1) for name in SOLVERS}
    times_s = _times_s(planners, problems, dict.fromkeys(SOLVERS, EVALUATIONS))
    budgets = dict.fromkeys(SOLVERS, EVALUATIONS)
    for _ in range(4):  # time is not quite in step with evaluations
        now_s = _times_s(planners, problems, budgets)
        budgets = {n: max(round(budgets[n] * now_s[SOLVERS[0]] / now_s[n]), 8) for n in SOLVERS}

    results = {
        (name, budget): _judged(planners[name], problems, yardsticks, budget)
        for name in SOLVERS
        for budget in {EVALUATIONS, budgets[name], planners[name].evaluations}
    }
    best = np.min([[y.best for y in yardsticks], *(s for s, _ in results.values())], axis=0)
    span = np.maximum([y.worst for y in yardsticks] - best, 1e-9)
    regrets = {key: np.minimum((scores - best) / span, 1) for key, (scores, _) in results.items()}

    def cells(key):
        return *_regret_cells(regrets[key]), f"{results[key][1]:.3f}"

    rows = [
        (
            *(f"`{name}`", *cells((name, EVALUATIONS))),
            f"{times_s[name] / times_s[SOLVERS[0]]:.1f}",
            *(budgets[name], *cells((name, budgets[name]))),
        )
        for name in sorted(SOLVERS, key=lambda name: regrets[name, EVALUATIONS].mean())
    ]
    measures = ("mean regret", "95th percentile", "hypervolume")
    title = f"{len(problems)} node problems: at {EVALUATIONS} evaluations, then in the same time"
    print_table(title, ("solver", *measures, "time", "evaluations", *measures), rows)

    rows, default = [], (SOLVERS[0], planners[SOLVERS[0]].evaluations)
    for case in TRACES:
        middle, tail = np.percentile(regrets[default][cases == case], [50, 95])
        rows.append(
            (case, f"{middle:.4f}", f"{tail:.4f}", verdict(middle <= 0.01 and tail <= 0.03))
        )
    title = "The default, at the {} evaluations that a decision gives it: mean regret {}, 95th "
    title = (title + "percentile {}, hypervolume {}").format(default[1], *cells(default))
    print_table(title, ("case", "median", "95th percentile", "at most 0.01 and 0.03"), rows)


def _regret_cells(regrets):
    return f"{regrets.mean():.4f}", f"{np.percentile(regrets, 95):.4f}"


def _problems(task):
    random, found = np.random.default_rng(task[1]), []

    def look(planner, _, attempt):
        won = attempt.search.problems[attempt.winner : attempt.winner + 1].copy()
        found.append((won, Yardstick(as_words(won)[0], planner.weights, random)))

    sample_decisions(case_named(*task), _SAMPLES, look)
    return found


def _judged(planner, problems, yardsticks, budget):
    runs = planner.search(np.arange(len(problems)), problems, 1, budget).runs
    fronts = (runs.f[run, front_rows(runs.archive(run))] for run in range(len(problems)))
    return runs.scores, np.mean([y.hypervolume(f) for y, f in zip(yardsticks, fronts, strict=True)])


def _times_s(planners, problems, budgets):
    """The least of several turns, each of which every solver takes."""
    least_s = dict.fromkeys(planners, np.inf)
    for _, (name, planner) in product(range(_TIMINGS), planners.items()):
        started_s = time.perf_counter()
        planner.search(np.arange(len(problems)), problems, 1, budgets[name])
        least_s[name] = min(least_s[name], time.perf_counter() - started_s)
    return least_s
