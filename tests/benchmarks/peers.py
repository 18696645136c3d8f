"""Our solvers beside genoxide, pygmo and pymoo, on node problems from the built-in day.

Each side solves one problem a call, on one thread, with its objects built beforehand. Each is
judged on every point that it evaluated, in a turn that is not timed. Regret and hypervolume are as
in `solvers`, but regret is measured from the dense search's best, and is never below zero.
"""

import time
from functools import partial
from typing import NamedTuple

import moocore
import numpy as np

from models._compiling import compiled
from placement._engine.search.objective import as_words, node_objective
from placement._engine.search.planner import EVALUATIONS, Planner
from placement._solvers.breeding import population_for
from tests.benchmarks.cases import case_named, print_table, sample_decisions, verdict
from tests.benchmarks.solvers import Yardstick

_SAMPLES, _TURNS = 8, 5
_TIMING_S = 3  # a solver that has used this much gets no third or later turn
_GOOD_REGRET = 0.001
_LONGEST = {"genoxide": 2560, "pygmo": 2560, "pymoo": 640}  # pymoo's take most of the time
_OUR_BUDGETS = (4, 8, *range(16, 640, 16), *range(640, 5121, 160))
_LARGE_BUDGET, _LARGE_EVERY = 10_000, 5
_DEFAULT_TARGET, _NSGA2_TARGET = 10, 2.5


class Node(NamedTuple):
    key: np.ndarray
    problem: np.ndarray
    yardstick: Yardstick


class Ours(NamedTuple):
    planner: Planner
    budget: int

    def search(self, node):
        return partial(self.planner.search, node.key, node.problem, 1, self.budget)

    def points(self, node):
        runs = self.search(node)().runs
        return runs.f[0], runs.violation[0]


class Theirs(NamedTuple):
    name: str
    setting: object
    size: int
    budget: int

    def search(self, node, watched=lambda evaluate: evaluate):
        evaluate = watched(_batch_objective(as_words(node.problem)[0]))
        return self.setting(evaluate, self.size, self.budget, int(node.key[0]))

    def points(self, node):
        batches = []

        def keep(evaluate, x):
            batches.append(evaluate(x))
            return batches[-1]

        self.search(node, lambda evaluate: partial(keep, evaluate))()
        return tuple(map(np.concatenate, zip(*batches, strict=True)))


def report(seeds):
    from tests.benchmarks import peer_settings  # the peers are optional

    nodes = _nodes(seeds)
    _default_solver(nodes, peer_settings.SETTINGS)
    _nsga2(nodes, EVALUATIONS, peer_settings.NSGA2_SETTINGS)
    _nsga2(nodes[::_LARGE_EVERY], _LARGE_BUDGET, peer_settings.NSGA2_SETTINGS)


def _nodes(seeds):
    nodes, random = [], np.random.default_rng(0)

    def look(planner, _, attempt):
        won = attempt.search.problems[attempt.winner : attempt.winner + 1].copy()
        if won["plate"]["card"]["is_present"][0]:  # the peers are set up for five genes
            return
        yardstick = Yardstick(as_words(won)[0], planner.weights, random)
        nodes.append(Node(np.array([len(nodes)]), won, yardstick))

    for seed in seeds:
        sample_decisions(case_named("day", seed), _SAMPLES, look)
    return nodes


def _batch_objective(words):
    """Called at its entry point, which spares choosing among signatures."""
    objective = next(iter(compiled(node_objective).overloads.values())).entry_point

    def evaluate(x):
        f, violation = np.empty((len(x), 4)), np.empty(len(x))
        objective(words, x, f, violation)
        return f, violation

    return evaluate


def _default_solver(nodes, settings):
    planner = Planner(threads=1)
    regret_of = partial(_regret, nodes=nodes, weights=planner.weights)
    ours = {budget: regret_of(Ours(planner, budget)) for budget in _OUR_BUDGETS}
    within, good = {}, {}
    for peer, algorithms in settings.items():
        tried = [
            Theirs(name, setting, size, EVALUATIONS)
            for name, (setting, sizes) in algorithms.items()
            for size in sizes
        ]
        within[peer] = min(tried, key=regret_of)
        good[peer] = _quickest_good(tried, _LONGEST[peer], nodes, planner.weights)

    for title, chosen in (
        (f"lowest regret within {EVALUATIONS} evaluations", within),
        (f"quickest setting with a regret under {_GOOD_REGRET}", good),
    ):
        rows = [
            (peer, *_race(theirs, regret_of(theirs), planner, ours, nodes))
            if theirs
            else (peer, f"none within {_LONGEST[peer]:,} evaluations", *[""] * 7)
            for peer, theirs in chosen.items()
        ]
        header = ("peer", "setting", "evaluations", "mean regret", "ms", "our evaluations", "ms")
        header += ("ratio", f"at least {_DEFAULT_TARGET}")
        print_table(f"{len(nodes)} node problems: each peer's {title}", header, rows)


def _race(theirs, regret, planner, ours, nodes):
    cells = (f"{theirs.name}, population {theirs.size}", theirs.budget, f"{regret:.5f}")
    budget = next((budget for budget in ours if ours[budget] <= regret), None)
    their_ms, our_ms = _times_ms([theirs, Ours(planner, budget or EVALUATIONS)], nodes)
    if budget is None:
        never = f"never: {min(ours.values()):.5f} at best, up to {max(ours):,}"
        return *cells, f"{their_ms:.3f}", never, "", "", verdict(False)
    ratio = their_ms / our_ms
    figures = (f"{their_ms:.3f}", budget, f"{our_ms:.3f}", f"{ratio:.1f}")
    return *cells, *figures, verdict(ratio >= _DEFAULT_TARGET)


def _quickest_good(tried, longest, nodes, weights):
    """A long run of each setting shows after how many generations it could have stopped."""
    good = []
    for theirs in tried:
        regrets = _regrets(theirs._replace(budget=longest), nodes, weights)
        for budget in range(2 * theirs.size, longest + 1, theirs.size):
            if regrets[min(budget, len(regrets)) - 1] < _GOOD_REGRET:
                good.append(theirs._replace(budget=budget))
                break
    return good[np.argmin(_times_ms(good, nodes))] if good else None


def _regret(solver, nodes, weights):
    return _regrets(solver, nodes, weights)[-1]


def _regrets(solver, nodes, weights):
    """The mean regret after each evaluation."""
    curves = []
    for node in nodes:
        (f, violation), best = solver.points(node), node.yardstick.best
        scores = np.minimum.accumulate(np.where(violation == 0, f @ weights, np.inf))
        curves.append(((scores - best) / max(node.yardstick.worst - best, 1e-9)).clip(0, 1))
    length = max(map(len, curves))
    return np.mean([np.pad(curve, (0, length - len(curve)), "edge") for curve in curves], axis=0)


def _nsga2(nodes, budget, settings):
    size = population_for(budget)
    solvers = {"ours": Ours(Planner(solver="nsga2", threads=1), budget)}
    solvers |= {peer: Theirs("NSGA-II", way, size, budget) for peer, way in settings.items()}
    times_ms = _times_ms(solvers.values(), nodes)
    volumes = [np.mean([_hypervolume(s, node) for node in nodes]) for s in solvers.values()]
    rows = [("ours", f"{volumes[0]:.3f}", "", f"{times_ms[0]:.3f}", "", "")]
    for peer, volume, time_ms in zip(settings, volumes[1:], times_ms[1:], strict=True):
        share, ratio = volumes[0] / volume, time_ms / times_ms[0]
        figures = (f"{volume:.3f}", f"{share - 1:+.1%}", f"{time_ms:.3f}", f"{ratio:.1f}")
        rows.append((peer, *figures, verdict(ratio >= _NSGA2_TARGET and share >= 0.98)))
    header = ("NSGA-II", "hypervolume", "ours against it", "ms", "ratio")
    header += (f"at least {_NSGA2_TARGET}, and at most 2% less hypervolume",)
    title = f"{len(nodes)} node problems: {budget:,} evaluations, population {size}"
    print_table(title, header, rows)


def _hypervolume(solver, node):
    f, violation = solver.points(node)
    f = f[violation == 0]
    return node.yardstick.hypervolume(f[moocore.is_nondominated(f)] if len(f) else f)


def _times_ms(solvers, nodes):
    """The mean over problems of the least of several turns, each of which every solver takes."""
    least_s = np.full((len(solvers), len(nodes)), np.inf)
    for turn in range(_TURNS):
        for solver, own_s in zip(solvers, least_s, strict=True):
            if turn < 2 or turn * own_s.sum() < _TIMING_S:
                own_s[:] = np.minimum(own_s, [_time_s(s) for s in [*map(solver.search, nodes)]])
    return 1000 * least_s.mean(axis=1)


def _time_s(search):
    started_s = time.perf_counter()
    search()
    return time.perf_counter() - started_s
