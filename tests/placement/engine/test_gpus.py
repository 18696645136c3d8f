"""The GPU limit and the cards' heat in the engine, against calculations by hand.

The card idles at 50 W and peaks at 300 W. Its limit goes down to 100 W, and its floor is 60 W.
"""

import math

import numpy as np
import pytest

from models import GpuType, Node, Rack, WorkloadProfile
from models._controls import CONTROLS
from models._exchange import CEILINGS, Levers, full_reach
from models._physics import gpu_curve
from models._physics.evaluation import evaluate
from placement import Engine
from placement._actuation.config import ActuationConfig, Rule
from placement._actuation.coverage import coverage_of
from placement._engine import Catalogue, Ledger, Planner, match, retune
from placement._policies import policy_named
from tests.builders import demand, fleet_of, readings, setpoints, workload

CARD = GpuType(name="card", idle_w=50, peak_w=300, min_limit_w=100)
# The slowdown of unknown work: it draws the peak, and has a sensitivity of 1.2.
AT_200_W = 1.2 * 0.28 * (300 / 200 - 1)
AT_150_W = 1.2 * (0.65 * (300 - 60) / (150 - 60) - 1)


def gpu_fleet(count=1, budget_w=None, **node):
    node = {"gpus": 4, "gpu_type": "card", "controls": CONTROLS, "rack": "r"} | node
    racks = [Rack(name="r", recirculation_c=0, power_budget_w=budget_w)]
    return fleet_of(count, node=node, gpu_types=[CARD], racks=racks)


def training(name="w", gpus=4, **more):
    return workload(name, cpus=1, gpus=gpus, **{"workload_class": "batch"} | more)


def judged(ledger, request, **settings):
    problem = ledger.problems(ledger.hall.members, demand(request))[0]
    return evaluate(problem, setpoints(request.cpus, **settings))


def with_resident(request, gpu_w=math.nan, **node):
    ledger = Ledger(gpu_fleet(**node))
    ledger.book(request.name, demand(request), 0, setpoints(request.cpus, gpu_w=gpu_w), 0.0)
    return ledger


def poll(ledger, first_s, count, **values):
    for minute in range(count):
        ledger.observe(readings(1, **values), first_s + 60.0 * minute)


@pytest.mark.parametrize(("limit_w", "slowdown"), [(300, 0), (200, AT_200_W), (150, AT_150_W)])
def test_a_limit_slows_the_work_and_cuts_the_cards_power(limit_w, slowdown):
    forecast = judged(Ledger(gpu_fleet()), training(), gpu_w=limit_w).forecast
    assert forecast.pace.slowdown == pytest.approx(slowdown)
    assert forecast.gpus_w == pytest.approx(4 * 0.7 * (limit_w - 50))


def test_a_slowed_service_keeps_its_cards_busier():
    service = training(workload_class="service")
    gpus_w = judged(Ledger(gpu_fleet()), service, gpu_w=200).forecast.gpus_w
    assert gpus_w == pytest.approx(4 * 0.7 * (1 + AT_200_W) * 150)


def test_the_limit_for_a_time_inverts_the_curve():
    for draw_w in (120, 220, 300):
        for time in (1.01, 1.1, 1.5, 3):
            limit_w = gpu_curve.limit_for_time(time, draw_w, 300, 60, 0.65)
            assert gpu_curve.time_under_limit(limit_w, draw_w, 300, 60, 0.65) == pytest.approx(time)


def test_one_time_slice_is_expected_to_work_a_part_of_its_card_but_may_work_all():
    sliced = Ledger(gpu_fleet(gpus=48, gpu_cards=1))
    ours = judged(sliced, training(gpus=1)).forecast
    whole = judged(Ledger(gpu_fleet(gpus=1)), training(gpus=1)).forecast
    assert ours.gpus_w == pytest.approx(0.7 * 250 / 48)
    assert ours.peak.power_w == pytest.approx(whole.peak.power_w)


def test_the_hottest_card_is_a_limit_and_sets_the_firmwares_fan():
    ledger = Ledger(gpu_fleet())
    slow = judged(ledger, training(), fan=0.3)
    assert slow.forecast.peak.gpu_c == pytest.approx(27 + 1.35 * 32 / (0.18 + 0.82 * 0.3))
    assert slow.forecast.peak.cpu_c < 80
    assert slow.excess.throttle_temperature > 0
    heat = judged(ledger, training()).forecast.heat
    assert heat.fan_speed == pytest.approx(0.2 + 0.8 * (heat.gpu_c - 55) / 27)


@pytest.mark.parametrize("solver", ["steered", "uniform", "nsga2"])
def test_a_solver_caps_as_far_as_the_slo_allows(solver):
    engine = Engine(gpu_fleet(), profile="energy", solver=solver)
    strict = engine.decide(training(max_slowdown=0))
    loose = engine.decide(training(max_slowdown=0.2))
    assert strict.settings.gpu_power_limit_w == 300
    limit_w = loose.settings.gpu_power_limit_w
    assert limit_w < 280
    assert gpu_curve.SLO_MARGIN * 0.28 * (300 / limit_w - 1) <= 0.2
    assert loose.prediction.node_power_w < strict.prediction.node_power_w - 50


def test_a_tuned_baseline_gets_the_limit_too():
    for name, is_limited in (("binpack", False), ("binpack+tuned", True)):
        policy = policy_named(name, gpu_fleet(), Planner("energy"), 0)
        policy.place(training(), 0.0)
        assert (policy.settings().nodes["gpu_power_limit_w"][0] < 300) == is_limited


def test_a_strict_resident_keeps_the_limit_off_unless_it_draws_little():
    def limit_beside(**stated):
        profiles = [WorkloadProfile(name="first", cpu_usage=0.02, **stated)]
        engine = Engine(gpu_fleet(), profile="energy", workload_profiles=profiles)
        first = training("first", 1, max_slowdown=0.01)
        engine.commit(first, engine.decide(first))
        return engine.decide(training(gpus=3, max_slowdown=1)).settings.gpu_power_limit_w

    assert limit_beside() >= 300 / (1 + 0.01 / 0.28)
    assert limit_beside(gpu_draw=0.2) < 260
    assert limit_beside(gpu_cap_sensitivity=0.01) < 260


@pytest.mark.parametrize(
    ("node", "gpus", "limit_w"),
    [
        ({"controls": None}, 1, 300),
        ({"gpu_cards": "unknown"}, 1, 300),
        ({}, 0, None),
        ({"gpus": 0}, 0, None),
    ],
)
def test_cards_are_left_alone_unless_declared_counted_and_at_work(node, gpus, limit_w):
    engine = Engine(gpu_fleet(**node), profile="energy")
    request = training(gpus=gpus)
    decision = engine.decide(request)
    engine.commit(request, decision)
    assert decision.settings.gpu_power_limit_w == limit_w
    assert math.isnan(engine._ledger.settings().nodes["gpu_power_limit_w"][0])


@pytest.mark.parametrize("is_named", [False, True])
def test_a_daemon_plans_on_the_limit_only_if_a_rule_names_it(is_named):
    fleet = gpu_fleet()
    rules = [Rule(mode="enforce", **({"controls": CONTROLS} if is_named else {}))]
    levers = coverage_of(fleet, ActuationConfig(mode="enforce", rules=rules)).levers()
    search = Planner("energy").attempt(Ledger(fleet, levers=levers), training(), 0).search
    assert math.isnan(search.best(0).setpoints.gpu_power_limit_w) != is_named


def test_a_budget_counts_a_gpu_cap_only_once_it_is_sure_to_hold():
    reach = full_reach(1)
    reach["is_assumed"] = False
    ledger = Ledger(gpu_fleet(budget_w=5000), levers=Levers(reach, ("r",), ()))
    ledger.book("w", demand(training()), 0, setpoints(1, gpu_w=200), 0.0)
    node = ledger.hall.nodes[0]
    uncapped_w = float(node["peak_w"])
    ledger.assure(np.array([(np.inf, np.inf, 250, 0)], CEILINGS))
    assert node["bare_w"] == uncapped_w
    assert node["settled_w"] < node["peak_w"] - 1.2 * 4 * 50 < uncapped_w - 2 * 1.2 * 4 * 50


def test_a_node_without_cards_is_searched_alike_beside_one_with():
    nodes = [Node(name="plain", type="plain"), gpu_fleet().nodes[0]]
    ledger = Ledger(fleet_of(nodes=nodes, gpu_types=[CARD]))
    both, one = np.arange(2), np.arange(1)
    together, alone = (
        Planner().search(some, ledger.problems(some, demand()), 3).runs for some in (both, one)
    )
    assert (together.x.shape[2], alone.x.shape[2]) == (6, 5)
    np.testing.assert_array_equal(together.f[0], alone.f[0])


def test_fans_are_set_only_while_the_cards_read_cool():
    ledger = with_resident(training(gpus=1))
    fans = []
    for minute, gpu_c in enumerate((math.nan, 50, 84, 50, math.nan)):
        poll(ledger, 1000.0 * minute + 1, 1, gpu_c=gpu_c)
        retune(ledger, Planner("thermal"), 4000.0 * minute, 0)
        has_fan = ledger.problems(ledger.hall.members, demand())[0]["plate"]["has"]["fan_speed"]
        assert has_fan or math.isnan(ledger.settings().nodes["fan_speed"][0])
        fans.append((bool(has_fan), bool(ledger.is_open()[0])))
    assert fans == [(False, True), (True, True), (False, False), (True, True), (False, True)]


def test_cards_that_run_hot_for_their_power_raise_the_worst_case():
    ledger = with_resident(training())
    poll(ledger, 1, 30, gpu_c=25 + 1.5 * 32, inlet_c=25, fan_speed=1)
    peak = judged(ledger, workload(), fan=1).forecast.peak
    assert peak.gpu_c == pytest.approx(27 + 1.15 * 1.5 * 32, abs=0.1)


def gpus_reading(busy_cards, card_w):
    return {"gpu_utilization": busy_cards / 4, "gpu_power_w": 4 * 50 + busy_cards * (card_w - 50)}


def test_a_low_draw_is_learned_and_passed_on_to_later_runs():
    ledger = with_resident(training("train-1"))
    poll(ledger, 1, 20, cpu_utilization=0.005, **gpus_reading(3.6, 125))
    known = ledger.residents_of(0)["demand"]["gpu"][0]
    assert (known["usage"], known["draw"]) == pytest.approx((0.9, 0.3), abs=0.01)
    assert known["spread"] < 0.05
    catalogue = Catalogue()
    catalogue.learn(training("train-1"), *ledger.release("train-1", 1300))
    assert match(training("train-2"), catalogue).gpu.draw == pytest.approx(0.44, abs=0.01)


def test_a_card_at_its_limit_does_not_pass_for_one_that_draws_little():
    ledger = with_resident(training(), gpu_w=200)
    poll(ledger, 1, 20, cpu_utilization=0.005, **gpus_reading(2.8, 190))
    assert ledger.hall.nodes["load"]["gpu"]["wary_draw"][0] == 1
    assert ledger.release("w", 1300).gpu_draw == 1


def test_a_draw_that_grows_into_its_limit_is_unknown_again():
    ledger = with_resident(training(), gpu_w=200)
    poll(ledger, 1, 20, **gpus_reading(4, 100))
    assert ledger.hall.nodes["load"]["gpu"]["wary_draw"][0] < 0.4
    poll(ledger, 1300, 1, **gpus_reading(4, 198))
    assert ledger.hall.nodes["load"]["gpu"]["wary_draw"][0] == 1


def test_a_low_mean_of_several_residents_clears_none_of_them():
    """Two draw the peak, and two next to nothing."""
    ledger = with_resident(training("a", 1))
    for name in "bcd":
        ledger.book(name, demand(training(name, 1)), 0, setpoints(1), 0.0)
    poll(ledger, 1, 100, **gpus_reading(4, 180))
    assert ledger.hall.nodes["load"]["gpu"]["wary_draw"][0] > 0.95
