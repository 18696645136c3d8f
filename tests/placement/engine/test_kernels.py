"""Each kernel against something written apart from it: a sum by hand, brute force or a rule."""

import hashlib
import math
import os
import re
import sys

import llvmlite
import numba
import numpy as np
import pytest
from numba.core.codegen import get_host_cpu_features
from scipy.spatial.distance import cdist, pdist

from models import Node, Rack, Zone
from models._compiling import _NOT_COMPILED, COMPILED_FOLDERS, _cache_folder
from models._controls import CONTROLS
from models._physics import evaluation
from models._physics.slowdown import cube_root
from placement._engine.engine import book_attempt, book_decision
from placement._engine.explanation.decision import decision_of
from placement._engine.explanation.points import summaries_at
from placement._engine.explanation.sketch import sketch_fronts
from placement._engine.hall import recheck
from placement._engine.ledger import Ledger
from placement._engine.passes import retuner
from placement._engine.search import estimates as estimates_module
from placement._engine.search import feasibility, objective, swarm
from placement._engine.search.filters import REASONS, sift
from placement._engine.search.planner import Planner
from placement._policies import policy_named
from placement._policies.survey import survey
from placement._solvers import SOLVERS
from placement._solvers.interface import OBJECTIVE
from simulator._run import Run
from simulator._setup import set_up
from tests.builders import PLAIN, book, demand, fleet_of, readings, setpoints, workload
from tests.servers import ROOT

WEIGHTS = np.array([0.1, 0.6, 0.2, 0.1])
ELASTIC = workload(cpus=16, min_cpus=8, max_cpus=32, workload_class="batch")
NEWCOMER = demand(ELASTIC)
SOME_NODES = np.arange(0, 208, 3)
# For each kernel, the test that holds it to an independent expectation, here or in another file.
CHECKED_BY = {
    "_adopt": "test_a_cut_budget_is_shared_out",
    "_find_due": "test_the_nodes_that_are_due_are_found_a_few_at_a_time",
    "_judge_each": "test_the_filter_keeps_what_fits_and_drops_only_what_cannot",
    "_search_each": "test_each_search_keeps_to_its_node_and_picks_its_best_point",
    "_sketch": "test_a_sketch_starts_at_the_chosen_point_and_spans_the_whole_front",
    "_tabulate_one": "test_a_moved_workloads_decision_says_what_a_placement_there_would",
    "absorb": "test_usage_follows_the_readings",
    "advance": "test_steady_power_and_temperature",
    "best_distinct": "test_the_shortlist_has_the_best_scores_and_the_first_of_any_twins",
    "crowding_distances": "test_crowding_by_hand",
    "estimate_each": "test_an_estimate_is_the_best_of_the_typical_settings",
    "evaluate": "test_power_and_temperature_at_half_load",
    "evaluate_genes": "test_genes_span_the_settings_and_are_judged_as_those_settings",
    "fly": "test_the_swarm_tries_each_node_once_and_beats_chance",
    "front_rows": "test_the_front_is_moocores",
    "mean_demand": "test_two_idle_nodes_worth_of_requests_by_hand",
    "watts_per_work": "test_watts_per_work_by_hand",
    "node_objective": "test_the_objective_of_a_batch_is_that_of_each_point",
    "objection_to": "test_a_proposal_meets_the_first_objection_that_applies",
    "pareto_ranks": "test_ranks_are_those_of_peeling_off_fronts",
    "pose_each": "test_a_problem_holds_the_rest_of_the_rack_and_the_zone",
    "refresh": "test_the_sums_are_those_of_the_bookings",
    "replay": "test_replay_follows_the_plain_server",
    "search": "test_every_row_of_any_budget_is_an_evaluated_point",
    "sift": "test_the_filter_keeps_what_fits_and_drops_only_what_cannot",
    "survey": "test_a_survey_by_hand",
    "tabulate": "test_a_summary_tells_of_the_point_that_was_asked_for",
    "vet": "test_vetting_names_what_a_node_lacks_and_the_limit_that_it_would_break",
}


@pytest.fixture(scope="module")
def morning():
    """The built-in hall, twenty minutes into its day."""
    case = set_up(None, None, seed=0)
    policy = policy_named("pareto", case.fleet, Planner(), seed=0)
    run = Run(case, policy)
    while run.now_s < 1200:
        run.step()
    return policy.ledger, run.world


@pytest.fixture
def booked():
    """Two racks of two plain servers. The last is empty, and the others hold 30, 20 and 50 CPUs."""
    racks = [Rack(name=name, power_budget_w=5000) for name in "ab"]
    nodes = [Node(name=f"n{i}", type="plain", rack="aabb"[i]) for i in range(4)]
    zones = [Zone(name="z", power_budget_w=9000)]
    ledger = Ledger(fleet_of(nodes=nodes, racks=racks, zones=zones, sleep={}))
    for name, cpus, node in (("a", 10, 0), ("b", 20, 0), ("c", 20, 1), ("d", 50, 2), ("e", 5, 3)):
        book(ledger, workload(name, cpus, f"{cpus}Gi", max_slowdown=10), node)
    ledger.release("e", 0.0)
    return ledger


_GPU_LIMIT = CONTROLS.index("gpu_power_limit")  # NaN on a node without cards


def judged(problem, genes):
    """The objectives and the violations, a point at a time."""
    results = [evaluation.evaluate_genes(problem, point) for point in genes]
    return np.array([r.change[:4] for r in results]), np.array([r.violation for r in results])


def test_every_kernel_names_a_test_that_exists():
    defined = set()
    for package in ("models", "placement", "simulator", "telemetry"):
        for source in (ROOT / package).rglob("*.py"):
            for mark in ("\n@kernel\n", "\n@long_kernel\n", "\n@typed_kernel("):
                for rest in source.read_text().split(mark)[1:]:
                    assert source.relative_to(ROOT).as_posix().startswith(COMPILED_FOLDERS)
                    assert source.parent.name not in _NOT_COMPILED
                    defined.add(rest.split("def ", 1)[1].split("(")[0])
    assert defined == set(CHECKED_BY)
    written = "".join(file.read_text() for file in (ROOT / "tests").rglob("test_*.py"))
    assert set(CHECKED_BY.values()) <= set(re.findall(r"^def (test_\w+)", written, re.MULTILINE))


def test_the_sums_are_those_of_the_bookings(booked):
    hall, held = booked.hall, np.array([30, 20, 50, 0])
    assert hall.nodes["residents"].tolist() == [2, 1, 1, 0]
    assert hall.capacity["free_millicpus"].tolist() == list(1000 * (100 - held))
    assert hall.capacity["free_memory_bytes"].tolist() == list(2**30 * (400 - held))
    assert np.argsort(hall.nodes["heat_w"]).tolist() == np.argsort(held).tolist()
    for figure in ("heat_w", "peak_w"):
        assert hall.racks[figure] == pytest.approx(hall.nodes[figure].reshape(2, 2).sum(axis=1))
        assert hall.zones[figure] == pytest.approx([hall.nodes[figure].sum()])


def test_a_problem_holds_the_rest_of_the_rack_and_the_zone(booked):
    nodes, order, mates = booked.hall.nodes, np.array([2, 0, 3, 1]), [3, 1, 2, 0]
    problems = booked.problems(order, NEWCOMER)
    site, peaks_w = problems["site"], nodes["peak_w"]
    assert problems["load"]["cpus"].tolist() == [50, 30, 0, 20]
    assert problems["newcomer"]["cpus"].tolist() == [16] * 4
    assert site["mates_w"] == pytest.approx(nodes["heat_w"][mates])
    assert site["rack_allowance_w"] == pytest.approx(5000 - peaks_w[mates])
    assert site["zone_allowance_w"] == pytest.approx(9000 - peaks_w.sum() + peaks_w[order])
    for problem in booked.problems(order, np.zeros_like(NEWCOMER)[()]):
        assert evaluation.evaluate(problem, setpoints(0)).change == pytest.approx([0] * 5)


def test_genes_span_the_settings_and_are_judged_as_those_settings(booked):
    patient = ELASTIC.model_copy(update={"max_slowdown": 10})  # or its SLO would need more than 8
    problem = booked.problems(np.array([0]), demand(patient))[0]
    results = [evaluation.evaluate_genes(problem, np.full(5, gene)) for gene in (0.0, 0.5, 1.0)]
    least, middle, most = (result.setpoints for result in results)
    assert (least.cpus, middle.cpus, most.cpus) == (8, 16, 32)
    assert (most.fan_speed, most.airflow) == (1, 1)
    assert least.cpu_power_limit_w == math.ceil(problem["plate"]["lowest_cpu_limit_w"])
    assert (np.diff(np.delete([least, middle, most], _GPU_LIMIT, axis=1), axis=0) > 0).all()
    for result in results:
        assert result.excess.throttle_temperature <= 0  # even at the slowest fan
        expected = evaluation.evaluate(problem, result.setpoints)
        assert [*result.change, *result.excess] == pytest.approx(
            [*expected.change, *expected.excess]
        )


@pytest.mark.parametrize("count", [1, 4, 37])  # with and without a rest after the vectorised part
@pytest.mark.parametrize("newcomer", [NEWCOMER, demand()], ids=["elastic", "rigid"])
def test_the_objective_of_a_batch_is_that_of_each_point(morning, count, newcomer):
    problems = morning[0].problems(SOME_NODES, newcomer)
    assert len(set(problems["plate"]["card"]["is_present"])) == 2
    for problem, words in zip(problems, objective.as_words(problems), strict=True):
        genes = np.random.default_rng(0).random((count, 5 + problem["plate"]["card"]["is_present"]))
        f, violation = np.empty((count, 4)), np.empty(count)
        objective.node_objective(words, genes, f, violation)
        for found, expected in zip((f, violation), judged(problem, genes), strict=True):
            np.testing.assert_allclose(found, expected, 1e-9, 1e-9)


@pytest.mark.parametrize("cpus", [16, 64])
@pytest.mark.parametrize("elastic", [False, True])
def test_an_estimate_is_the_best_of_the_typical_settings(morning, cpus, elastic):
    """A rigid workload tries the first three, and goes on only until one keeps the limits."""
    sizes = {"min_cpus": cpus / 2, "max_cpus": 2 * cpus} if elastic else {}
    ledger, newcomer = morning[0], demand(workload(cpus=cpus, **sizes))
    problems, expected = ledger.problems(SOME_NODES, newcomer), []
    problems["plate"]["has"]["airflow"] = False
    for problem in problems:
        f, violation = judged(problem, estimates_module.TYPICAL_GENES)
        scores = np.where(violation > 0, 1e6 + violation, f @ WEIGHTS)
        if not elastic and (violation == 0).any():
            scores = scores[: max(3, violation.argmin() + 1)]
        expected.append(scores.min())
    found = estimates_module.estimate_each(ledger.hall, SOME_NODES, newcomer, WEIGHTS)
    np.testing.assert_allclose(found, expected, 1e-12, 1e-9)


def test_the_shortlist_has_the_best_scores_and_the_first_of_any_twins():
    nodes, scores = np.arange(10, 16), np.array([3.0, -1.0, 3.0, 1e6, -1.0, 0.0])
    assert estimates_module.best_distinct(nodes, scores, 3).tolist() == [11, 15, 10]
    assert estimates_module.best_distinct(nodes, scores, 6).tolist() == [11, 15, 10, 13]


@pytest.mark.parametrize("solver", SOLVERS)
def test_each_search_keeps_to_its_node_and_picks_its_best_point(morning, solver):
    def search(nodes, threads):
        planner = Planner(solver=solver, threads=threads)
        return planner.search(nodes, morning[0].problems(nodes, NEWCOMER), seed=5, evaluations=96)

    together, weights = search(np.array([70, 130, 7]), threads=2), Planner().weights
    for run, problem in enumerate(together.problems):
        x, f, violation = together.runs.archive(run)
        tried = violation < np.inf
        alone = search(together.nodes[run : run + 1], threads=1)
        assert alone.runs.x[0][tried].tolist() == x[tried].tolist()
        expected_f, expected_violation = judged(problem, x[tried])
        np.testing.assert_allclose(f[tried], expected_f, 1e-9, 1e-9)
        np.testing.assert_allclose(violation[tried], expected_violation, 1e-9, 1e-9)
        best = min(expected_f[expected_violation == 0] @ weights, default=np.inf)
        assert together.scores[run] == pytest.approx(best)
        assert violation[together.runs.best[run]] == violation.min()


def test_a_summary_tells_of_the_point_that_was_asked_for(booked):
    booked.hall.racks["plate"]["power_budget_w"][1] = 1
    problems = booked.problems(np.array([0, 2]), demand(ELASTIC, max_slowdown=1000))
    x = np.random.default_rng(0).uniform(0.7, 1, (2, 3, 5))  # limits that slow nobody
    runs, rows = np.array([1, 0, 0]), np.array([0, 2, 1])
    summaries = summaries_at(problems, x, runs, rows)
    for summary, run, row in zip(summaries, runs, rows, strict=True):
        result = evaluation.evaluate_genes(problems[run], x[run, row])
        heat, peak, pace, _ = result.forecast
        change = np.array(result.change[:4])
        assert summary.settings == pytest.approx(list(result.setpoints), nan_ok=True)
        scales = np.array([0.25, 8, 0.5, 2])
        assert summary[1:5] == pytest.approx(0.5 + change / (abs(change) + scales) / 2)
        assert (summary.added_power_w, summary.slowdown) == (result.change[4], pace.slowdown)
        assert (summary.node_power_w, summary.peak_node_power_w) == (heat.power_w, peak.power_w)
        assert (summary.cpu_c, summary.peak_cpu_c) == (heat.cpu_c, peak.cpu_c)
        assert summary.inlet_c == heat.inlet_c
    rack_budget = result.excess._fields.index("rack_power_budget")
    np.testing.assert_equal([s.broken_limit for s in summaries], [rack_budget, np.nan, np.nan])


def test_a_proposal_meets_the_first_objection_that_applies(booked):
    def objection(cpus, asked=None, **settings):
        newcomer = demand(workload(cpus=asked or cpus, max_slowdown=1))
        found = recheck.objection_to(booked.hall, 2, newcomer, setpoints(cpus, **settings))
        return "" if found == recheck.NONE else recheck.OBJECTIONS[found]

    assert objection(50) == ""
    assert objection(50, airflow=0.3, fan=1) == ""
    booked.hall.racks["plate"]["recirculation_c"][1] = 20
    assert "needs more airflow" in objection(50, airflow=0.3, fan=1)
    assert "own_slo" in objection(50, cpu_w=55)
    assert "throttle_temperature" in objection(50, fan=0.2)
    booked.set_zone_budget(0, 100)
    assert "zone_power_budget" in objection(50)
    assert "cannot run on" in objection(40, asked=50)
    booked.hall.nodes["plate"]["has"]["fan_speed"] = False
    assert "lacks a control" in objection(50, fan=1)
    assert "no longer has room" in objection(50.001, fan=1)
    booked.observe(readings(4, cpu_c=95), 1)
    assert "too hot" in objection(51)
    booked.set_cordoned(2, True)
    assert "cordoned" in objection(51)


def test_vetting_names_what_a_node_lacks_and_the_limit_that_it_would_break(booked):
    def vetted(cpus):
        newcomer = demand(workload(cpus=cpus, max_slowdown=10))
        found = feasibility.vet(booked.hall, np.array([3, 2, 1, 0]), newcomer)
        return [[(*REASONS, None)[reason] for reason in reasons[::-1]] for reasons in found]

    assert vetted(50) == [[None] * 4] * 2
    assert vetted(101)[0] == ["too_few_cpus"] * 4
    booked.set_cordoned(3, True)
    assert vetted(71)[0] == ["cpus_taken", None, "cpus_taken", "cordoned"]
    booked.hall.racks["plate"]["power_budget_w"][1] = 100  # what one server draws when idle
    assert vetted(4)[1] == [None, None, "rack_power_budget", "rack_power_budget"]
    booked.set_zone_budget(0, 100)
    booked.observe(readings(4, cpu_c=[95, np.nan, np.nan, np.nan]), 1)
    assert vetted(4)[1] == ["too_hot", "zone_power_budget", *["rack_power_budget"] * 2]


def test_the_nodes_that_are_due_are_found_a_few_at_a_time(booked):
    def due(now_s, first, most):
        nodes, problems, following = retuner._find_due(booked.hall, float(now_s), first, most)
        assert problems["load"]["cpus"].tolist() == [(30, 20, 50)[node] for node in nodes]
        return nodes.tolist(), following

    retuner.retune(booked, Planner(), 3600, seed=0)
    assert due(3601, 0, 4) == ([], 4)
    assert due(7200, 0, 4) == ([0, 1, 2], 4)  # after an hour, all that are in use
    assert (due(7200, 0, 2), due(7200, 2, 2)) == (([0, 1], 2), ([2], 4))


def test_a_survey_by_hand():
    """With no leakage or fan to speak of, a plain server draws 2 W for each busy CPU."""
    still = PLAIN.model_copy(update={"fan_max_w": 1e-9, "leakage_per_c": 0})
    racks = [Rack(name="sealed", recirculation_c=0), Rack(name="leaky", recirculation_c=3)]
    nodes = [Node(name=rack.name, type="plain", rack=rack.name) for rack in racks]
    ledger = Ledger(fleet_of(nodes=nodes, racks=racks, server_types=[still]))
    busy = {"cpu_usage": 1, "power_intensity": 1, "memory_intensity": 1}
    ledger.book("a", demand(workload(cpus=20, memory="100Gi"), **busy), 0, setpoints(20), 0.0)
    ledger.book("b", demand(workload(cpus=40, memory=0), **busy), 1, setpoints(40), 0.0)
    newcomer = demand(workload(cpus=10, memory="40Gi"), **busy | {"cpu_usage": 0.5})
    leaky, sealed = rows = survey(ledger.hall, np.array([1, 0]), newcomer)
    assert rows["cpu_share"] == pytest.approx([0.5, 0.3])
    assert rows["memory_share"] == pytest.approx([0.1, 0.35])
    assert rows["cpu_utilization"] == pytest.approx([0.45, 0.25])
    assert rows["added_power_w"] == pytest.approx([10, 10])
    # An inlet follows the real supply, but the hottest are reckoned from the warmest, 24 °C.
    supply_c = ledger.hall.zones["supply_c"][0]
    assert (sealed["inlet_c"], sealed["hottest_in_rack_c"]) == pytest.approx((supply_c, 24))
    rise_c = leaky["inlet_c"] - supply_c
    assert 24 < 24 + rise_c < leaky["hottest_in_rack_c"] == leaky["hottest_in_hall_c"]
    assert sealed["hottest_in_hall_c"] == pytest.approx(24 + rise_c)


def test_the_filter_keeps_what_fits_and_drops_only_what_cannot(morning):
    ledger, everyone = morning[0], np.arange(208)
    rigid = demand(workload(cpus=40, memory="100Gi", workload_class="interactive"))
    plates, loads = ledger.hall.nodes["plate"], ledger.hall.nodes["load"]
    roomy = (plates["cpus"] - loads["cpus"] >= 40) & (
        plates["memory_bytes"] - loads["memory_bytes"] >= 100 * 2**30
    )
    unlimited = estimates_module.TYPICAL_GENES[0]
    excesses = [
        evaluation.evaluate_genes(p, unlimited).excess for p in ledger.problems(everyone, rigid)
    ]
    calm = np.array([max(excess.own_slo, excess.resident_slo) <= 0 for excess in excesses])
    assert 0 < (roomy & calm).sum() < roomy.sum() < 208
    for careful, expected in ((False, roomy), (True, roomy & calm)):
        eligible, counts = sift(ledger.hall.capacity, ledger.selected_by({}), rigid, careful, 1, 0)
        assert eligible.tolist() == everyone[expected].tolist()
        assert counts.sum() == 208 - expected.sum()


def test_the_swarm_tries_each_node_once_and_beats_chance(morning):
    ledger, small = morning[0], demand()
    eligible, _ = sift(ledger.hall.capacity, ledger.selected_by({}), small, True, 1, 0)
    scores = estimates_module.estimate_each(ledger.hall, eligible, small, WEIGHTS)
    found = 0
    for seed in range(30):
        tried, estimates = swarm.fly(ledger.hall, eligible, small, WEIGHTS, seed)
        assert len(set(tried)) == len(tried) < len(eligible)
        assert estimates.tolist() == scores[np.searchsorted(eligible, tried)].tolist()
        found += estimates.min() == scores.min()
    assert found / 30 > (1 + len(tried) / len(eligible)) / 2


def test_booking_without_an_explanation_leaves_the_same_hall(morning):
    planner, explained, bare = Planner(), morning[0].copy(), morning[0].copy()
    for seed, request in enumerate((ELASTIC, workload("small"), workload("cards", gpus=1))):
        attempt = planner.attempt(bare, request, seed)
        decision = decision_of(attempt, explained, planner, fronts=False)
        node = book_decision(explained, request, attempt.demand, decision, 0.0)
        booked_node, booked = book_attempt(bare, attempt, 0.0)
        assert (booked_node, booked.cpus) == (node, decision.settings.cpus)
        np.testing.assert_equal(bare.setpoints_on(node), explained.setpoints_on(node))
        assert bare.hall.zones["heat_w"].tolist() == explained.hall.zones["heat_w"].tolist()
    assert book_attempt(bare, planner.attempt(bare, workload("vast", cpus=5000), 0), 0.0) is None


def test_a_scan_counts_each_node_that_no_setting_could_save(booked):
    planner, more = Planner(), workload("more", max_slowdown=10)
    booked.hall.racks["plate"]["power_budget_w"][0] = 100  # what one server draws when idle
    assert not planner.is_hopeless(booked, more)
    booked.set_zone_budget(0, 100)
    assert planner.is_hopeless(booked, more)
    attempt = planner.attempt(booked, more, 0)
    counts = {why: count for why, count in zip(REASONS, attempt.ruled_out, strict=True) if count}
    assert (attempt.scanned, attempt.winner) == (True, None)
    assert counts == {"rack_power_budget": 2, "zone_power_budget": 2}


def test_a_sketch_starts_at_the_chosen_point_and_spans_the_whole_front(morning):
    def unsquashed(scores):
        """Each objective's change, as a multiple of a large one."""
        return (2 * scores - 1) / (1 - np.abs(2 * scores - 1))

    planner, request = Planner(), ELASTIC
    attempt = planner.attempt(morning[0], request, seed=1)
    shortlist = decision_of(attempt, morning[0], planner, fronts=True).explanation.shortlist
    rows, size = sketch_fronts(attempt.search)
    assert size == len(shortlist[0].front) > 12
    for place, candidate in enumerate(shortlist):
        whole = np.array([list(dict(point.objectives).values()) for point in candidate.front])
        points = rows[rows[:, 0] == place, -4:]
        assert len(np.unique(points, axis=0)) == min(len(whole), 12)
        assert points[0].tolist() == pytest.approx(list(dict(candidate.objectives).values()))
        assert max(np.abs(whole - point).max(axis=1).min() for point in points) < 1e-12
        # Always taking the farthest leaves no point farther out than any two taken are apart.
        farthest = cdist(unsquashed(whole), unsquashed(points), "cityblock").min(axis=1).max()
        assert farthest <= pdist(unsquashed(points), "cityblock").min(initial=np.inf) + 1e-9


@pytest.mark.skipif("+avx2" not in get_host_cpu_features(), reason="it reads x86's instructions")
def test_the_objective_is_vectorised(tmp_path):
    """numba shows no assembly for a cached kernel, so this keeps it beside the kernels."""
    compiler = (sys.version, numba.__version__, llvmlite.__version__, get_host_cpu_features())
    key = hashlib.sha256(repr(compiler).encode()).hexdigest()[:16]
    kept = (_cache_folder() or tmp_path) / f"objective-{key}.s"
    if os.environ.get("CI") or not kept.exists() or "vdivpd" not in kept.read_text():
        fresh = numba.njit(OBJECTIVE, error_model="numpy")(objective.node_objective.py_func)
        kept.write_text(fresh.inspect_asm(OBJECTIVE.args))
    # There are three loops, each with a scalar copy for the rest. Two alone give about 0.6.
    assert kept.read_text().count("vdivpd") > 0.65 * kept.read_text().count("vdivsd")


def test_the_cube_root_is_right_to_the_last_digits():
    values = np.geomspace(1, 100, 200)
    np.testing.assert_allclose(list(map(cube_root, values)), np.cbrt(values), 1e-15)
