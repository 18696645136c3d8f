"""Test problems against pygmo's and pymoo's, and the ways in which a front is judged."""

import moocore
import numpy as np
import pytest
from pymoo.indicators.gd import GD
from pymoo.indicators.igd import IGD
from pymoo.problems import get_problem

from placement._testbed.indicators import indicators_of
from placement._testbed.problems import PROBLEMS
from placement._testbed.smoothing import pieces_of
from placement._testbed.solving import run_solver, task_of
from placement._testbed.thinning import representatives
from tests.benchmarks.shifted import SHIFTED

IN_PYMOO = ("zdt1", "zdt2", "zdt3", "zdt4", "zdt6", "dtlz1", "dtlz2", "mop4")


def evaluated(name, x):
    f, violation = PROBLEMS[name].evaluate(np.array([x], float))
    return f[0], violation[0]


def check_against(problem, bounds, evaluate):
    assert np.array(problem.ranges).T.tolist() == np.array(bounds).tolist()
    for x in problem.in_own_units(np.random.default_rng(0).random((20, len(problem.ranges)))):
        assert problem.evaluate(x[None])[0][0] == pytest.approx(evaluate(x))


@pytest.mark.parametrize("name", IN_PYMOO)
def test_a_problem_is_pymoos(name):
    size = len(PROBLEMS[name].ranges)
    theirs = get_problem("kursawe") if name == "mop4" else get_problem(name, n_var=size)
    check_against(PROBLEMS[name], theirs.bounds(), theirs.evaluate)


@pytest.mark.parametrize("number", range(1, 11))
def test_a_uf_problem_is_pygmos(number, pygmo):
    theirs = pygmo.problem(pygmo.cec2009(number, False, 30))
    check_against(PROBLEMS[f"uf{number}"], theirs.get_bounds(), theirs.fitness)


@pytest.mark.parametrize("name", IN_PYMOO[:-1])
def test_a_resized_problem_is_pymoos(name):
    for size in (PROBLEMS[name].least_variables, 100):
        theirs = get_problem(name, n_var=size)
        check_against(PROBLEMS[name].with_variables(size), theirs.bounds(), theirs.evaluate)


@pytest.mark.parametrize("number", range(1, 11))
def test_a_resized_uf_problem_is_pygmos(number, pygmo):
    problem = PROBLEMS[f"uf{number}"]
    for size in (problem.least_variables, 100):
        theirs = pygmo.problem(pygmo.cec2009(number, False, size))
        check_against(problem.with_variables(size), theirs.get_bounds(), theirs.fitness)


@pytest.mark.parametrize(("name", "size"), [("fon", 1), ("fon", 8), ("zdt4", 2), ("dtlz1", 3)])
def test_resizing_keeps_the_front(name, size):
    problem = PROBLEMS[name]
    assert moocore.igd(problem.with_variables(size).front(), ref=problem.front()) < 0.005


@pytest.mark.parametrize(
    ("name", "x", "f", "violation"),
    [
        ("sch", [3], [9, 1], 0),
        ("fon", [0, 0, 0], [1 - 1 / np.e] * 2, 0),
        ("mop3", [1, 2], [1, 25], 0),
        ("mop5", [0, 0], [0, 17 + 1 / 27, -0.1], 0),
        ("mop6", [1 / 16, 0.1], [1 / 16, 2 - 1 / 512 - 1 / 16], 0),
        ("sampling1", [1, 0.5], [-1, -0.5], 0.2),
        ("sampling2", [5, 4], [-5, -25], 1),
        ("sampling3", [1] * 10, [2.832, -3.168], 0),
    ],
)
def test_a_problem_that_no_peer_has_by_hand(name, x, f, violation):
    assert np.append(*evaluated(name, x)) == pytest.approx([*f, violation])


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_search_scales_its_genes_and_never_beats_the_known_front(name):
    problem = PROBLEMS[name]
    run, front = run_solver(task_of(problem), "nsga2", 4000, 0), problem.front()
    x, f = problem.in_own_units(run.archive.x[run.answer]), run.archive.f[run.front(own=True)]
    assert run.archive.f[run.answer[0]] == pytest.approx(evaluated(name, x[0])[0])
    slack = 0.01 * np.ptp(front, axis=0)
    assert not (f[:, None] + slack < front).all(axis=2).any()
    if len(problem.ranges) <= 3:  # these are easy enough to show that the front has no holes
        assert np.median(np.abs((f[:, None] - front) / slack).max(axis=2).min(axis=1)) < 2


def test_indicators_against_pymoo_and_by_hand():
    front = np.linspace([0, 1], [1, 0], 101)
    f = np.array([[0.0, 1.0], [0.3, 0.8], [1.0, 0.1]])
    found, gaps = indicators_of(f, front), np.array([0.13**0.5, 0.98**0.5])
    assert (found.convergence, found.igd) == pytest.approx((GD(front)(f), IGD(front)(f)))
    assert found.diversity == pytest.approx((0.1 + np.ptp(gaps)) / (0.1 + gaps.sum()))
    assert found.hypervolume == pytest.approx((0.03 + 0.21 + 0.1) / (1.21 - 0.505))


def test_thinning_evens_out_a_crowded_front():
    line = np.linspace(0, 1, 5000)[:, None] ** 4 * [1, -1]
    kept = line[representatives(line, 50)]
    assert len(kept) == 50
    assert np.diff(kept[:, 0]).max() < 2 / 50


@pytest.mark.parametrize("draw", ["stratified", "grid", "uniform"])
@pytest.mark.parametrize(("number", "pieces"), [(1, {1}), (2, {2, 3}), (3, {1})])
def test_sampling_recovers_its_examples_and_the_disconnected_one_in_pieces(number, pieces, draw):
    """The third piece of the second is a cusp, which a sample may miss."""
    problem = PROBLEMS[f"sampling{number}"]
    run = run_solver(task_of(problem), "sampling", 20_000, 0, {"draw": draw})
    found, front = pieces_of(run, own=True), problem.front()
    span = np.ptp(front, axis=0)
    assert len(found) in pieces
    assert moocore.igd(np.concatenate(found) / span, ref=front / span) < 0.03


def test_a_sparse_sample_of_a_connected_front_is_one_piece():
    run = run_solver(task_of(PROBLEMS["sampling1"]), "sampling", 400, 0)
    assert len(pieces_of(run, own=True)) == 1


@pytest.mark.parametrize("draw", ["stratified", "grid"])
def test_a_draw_that_learns_the_region_wastes_less(draw):
    def wasted(way):
        run = run_solver(task_of(PROBLEMS["sampling2"]), "sampling", 20_000, 0, {"draw": way})
        return (run.archive.violation[:14_000] > 0).mean()

    assert wasted(draw) < 0.9 * wasted("uniform")


@pytest.mark.parametrize("stop", ["smoother", "logistic"])
def test_a_stopping_rule_ends_early_and_projection_still_reaches_the_edge(stop):
    problem = PROBLEMS["sampling1"]
    run = run_solver(task_of(problem), "sampling", 20_000, 0, {"stop": stop})
    assert run.evaluations < 2000
    assert indicators_of(run.archive.f[run.front(own=True)], problem.front()).convergence < 0.003


@pytest.mark.parametrize("solver", ["sasmo", "mbmo"])
@pytest.mark.parametrize("name", ["sch", "fon"])
def test_the_means_of_a_model_based_method_find_the_front(name, solver):
    run = run_solver(task_of(PROBLEMS[name]), solver, 10_000, 0)
    assert indicators_of(run.archive.f[run.answer], PROBLEMS[name].front()).hypervolume > 0.95


@pytest.mark.parametrize(
    ("solver", "name", "evaluations", "igd"),
    [
        ("sasmo", "zdt2", 10_000, 0.2),
        ("sasmo", "zdt3", 10_000, 0.2),
        ("sasmo", "zdt4", 10_000, 1.5),
        ("sasmo", "shifted zdt2", 10_000, 0.2),
        ("sasmo", "shifted zdt4", 10_000, 1.5),
        ("mbmo", "zdt4", 30_000, 0.432),
        ("mbmo", "zdt6", 30_000, 0.321),
        ("mbmo", "shifted zdt4", 30_000, 0.432),
    ],
)
def test_a_mixture_does_not_collapse_before_the_front(solver, name, evaluations, igd):
    problem = (PROBLEMS | SHIFTED)[name]
    runs = [run_solver(task_of(problem), solver, evaluations, seed) for seed in range(3)]
    front = problem.front()
    assert np.median([moocore.igd(run.archive.f[run.answer], ref=front) for run in runs]) < igd


@pytest.mark.parametrize(
    ("solver", "name", "evaluations", "igd"),
    [
        ("mos", "uf1", 50_000, 1.25 * 0.0226),
        ("nsga2", "zdt1", 25_000, 0.0053),
        ("spea2", "zdt1", 25_000, 0.0046),
    ],
)
def test_a_solver_keeps_up_with_its_paper_or_with_pymoo(solver, name, evaluations, igd):
    run = run_solver(task_of(PROBLEMS[name]), solver, evaluations, 0)
    assert moocore.igd(run.archive.f[run.front(own=True)], ref=PROBLEMS[name].front()) < igd
