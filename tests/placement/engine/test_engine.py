import math
from itertools import count

import pytest

from models import Node, Rack, Zone
from placement import ConflictError, Engine
from placement._engine.engine import book_decision
from placement._engine.explanation.decision import decision_of
from placement._engine.ledger import Ledger
from placement._engine.search.planner import Planner
from simulator._built_in_hall import built_in_hall
from simulator._traces.generated import generated_day
from tests.builders import fleet_of, readings, workload


def place(engine, request):
    decision = engine.decide(request)
    if decision.node:
        engine.commit(request, decision)
    return decision


def without_times(decision):
    return decision.model_dump(exclude={"explanation": {"stage_ms"}})


@pytest.mark.parametrize("solver", ["steered", "nsga2"])
def test_threads_never_change_a_decision(solver):
    engines = [Engine(built_in_hall(), solver=solver, threads=threads) for threads in (1, 4)]
    for job in generated_day(0).jobs[:60]:
        alone, parallel = (without_times(place(engine, job.workload)) for engine in engines)
        assert alone == parallel


def test_deciding_changes_nothing():
    engine = Engine(built_in_hall())
    first = engine.decide(workload(cpus=60))
    engine.decide(workload("other", cpus=30))
    assert without_times(engine.decide(workload(cpus=60))) == without_times(first)


def test_a_decision_explains_itself():
    decision = Engine(built_in_hall()).decide(workload(cpus=100), seed=7, fronts=True)
    why = decision.explanation
    assert why.ruled_out == {"too_few_cpus": 60}
    assert why.seed == 7
    assert list(why.stage_ms) == ["fingerprint", "filter", "shortlist", "optimise", "choose"]
    assert [c.score for c in why.shortlist] == sorted(c.score for c in why.shortlist)
    assert why.shortlist[0].node == decision.node
    assert decision.node in why.summary
    assert decision.objectives in [point.objectives for point in why.shortlist[0].front]
    assert all(0 <= value <= 1 for value in decision.objectives.model_dump().values())


def test_never_fits_counts_the_nodes_by_reason():
    gpu = {"type": "plain", "labels": {"tier": "gold"}}
    nodes = [
        Node(name="unlabelled", type="plain"),
        Node(name="small", cpus=2, **gpu),
        Node(name="forgetful", memory="1Gi", **gpu),
        Node(name="no-gpu-1", **gpu),
        Node(name="no-gpu-2", **gpu),
    ]
    decision = Engine(fleet_of(nodes=nodes)).decide(workload(gpus=1, selector={"tier": "gold"}))
    assert (decision.outcome, decision.node, decision.settings) == ("never_fits", None, None)
    assert decision.explanation.ruled_out == {
        "selector": 1,
        "too_few_cpus": 1,
        "too_little_memory": 1,
        "too_few_gpus": 2,
    }


def test_full_is_for_now():
    engine = Engine(fleet_of(1))
    place(engine, workload("first", cpus=60))
    refused = engine.decide(workload(cpus=60))
    assert (refused.outcome, refused.explanation.ruled_out) == ("full", {"cpus_taken": 1})
    engine.release("first")
    assert engine.decide(workload(cpus=60)).outcome == "placed"


def test_a_cordon_holds_until_it_is_lifted():
    engine = Engine(fleet_of(1, node={"cordoned": True}))
    assert engine.decide(workload()).explanation.ruled_out == {"cordoned": 1}
    engine.uncordon("n0")
    decision = engine.decide(workload())
    engine.cordon("n0")
    with pytest.raises(ConflictError, match="cordoned"):
        engine.commit(workload(), decision)


def test_fractions_of_a_gpu_add_up_exactly_and_draw_power():
    engine = Engine(fleet_of(1, node={"gpus": 1}))
    decisions = [place(engine, workload(f"w{i}", cpus=1, gpus=0.1)) for i in range(11)]
    assert [decision.outcome for decision in decisions] == ["placed"] * 10 + ["full"]
    assert decisions[5].prediction.added_power_w > 0.1 * 0.7 * 270
    assert "fan_speed" not in decisions[0].controls


def test_a_node_can_be_filled_with_ordinary_workloads():
    engine = Engine(fleet_of(1))
    assert all(place(engine, workload(f"w{i}", cpus=10)).node for i in range(10))


def test_a_residents_slo_keeps_a_noisy_neighbour_away():
    engine = Engine(fleet_of(1))
    place(engine, workload("touchy", cpus=20, profile="inference", max_slowdown=0.1))
    noisy = engine.decide(workload(cpus=60, profile="compute"))
    assert noisy.explanation.ruled_out == {"resident_slo": 1}
    assert engine.decide(workload(cpus=20, profile="light-service")).node == "n0"


@pytest.mark.parametrize(
    ("limit", "sections"),
    [
        ("rack_power_budget", {"racks": [Rack(name="r", power_budget_w=750)]}),
        ("zone_power_budget", {"zones": [Zone(name="z", power_budget_w=750)]}),
    ],
)
def test_a_budget_stops_placement_and_is_named(limit, sections):
    engine = Engine(fleet_of(4, **sections))
    decisions = [place(engine, workload(f"w{i}", cpus=100)) for i in range(4)]
    placed = [decision for decision in decisions if decision.node]
    assert 0 < len(placed) < 4
    assert sum(decision.prediction.peak_node_power_w for decision in placed) <= 750
    assert decisions[-1].explanation.ruled_out[limit] == 4 - len(placed)
    assert decisions[-1].explanation.scanned


def test_a_node_that_cannot_be_cooled_is_capped_or_else_refused():
    def decide(**node):
        fleet = fleet_of(1, node=node)
        weak = fleet.server_types[0].model_copy(update={"cpu_rise_c": 50})
        request = workload(cpus=100, max_slowdown=3)
        return Engine(fleet.model_copy(update={"server_types": (weak,)})).decide(request)

    assert decide().prediction.peak_cpu_c <= 87
    assert decide(controls=["fan_speed"]).explanation.ruled_out == {"throttle_temperature": 1}


def test_the_only_node_with_budget_left_is_found_among_thousands():
    racks = [Rack(name="starved", power_budget_w=1), Rack(name="fed")]
    nodes = [Node(name=f"n{i}", type="plain", rack=racks[i == 1234].name) for i in range(2000)]
    engine = Engine(fleet_of(nodes=nodes, racks=racks))
    assert {engine.decide(workload(), seed=seed).node for seed in range(5)} == {"n1234"}


def test_a_control_that_a_node_lacks_is_left_to_its_firmware():
    request = workload(cpus=50, min_cpus=25, workload_class="batch")
    decision = Engine(fleet_of(1, node={"controls": []})).decide(request)
    assert decision.controls == ()
    assert (decision.settings.cpu_power_limit_w, decision.settings.cpus) == (215, 50)
    assert decision.prediction.slowdown == 0


def test_an_elastic_workload_shrinks_to_fit():
    request = workload(cpus=120, min_cpus=80, workload_class="batch")
    assert 80 <= Engine(fleet_of(1)).decide(request).settings.cpus <= 100


def test_profiles_move_the_choice_their_way():
    request = workload(cpus=90, profile="graph", workload_class="batch")
    energy, performance, thermal = (
        Engine(fleet_of(1), profile=name).decide(request)
        for name in ("energy", "performance", "thermal")
    )
    assert energy.prediction.added_power_w < performance.prediction.added_power_w
    assert performance.prediction.slowdown < energy.prediction.slowdown
    assert thermal.objectives.thermal < min(
        energy.objectives.thermal, performance.objectives.thermal
    )


def test_small_workloads_share_a_node_rather_than_wake_another():
    engine = Engine(fleet_of(10))
    assert len({place(engine, workload(f"w{i}")).node for i in range(5)}) == 1


def test_a_losing_candidate_does_not_change_the_winner():
    good = Node(name="good", type="x86-2020", rack="a")
    bad = Node(name="bad", type="x86-2021", gpus=8, rack="b")
    zones = [Zone(name="za"), Zone(name="zb")]
    racks = [Rack(name="a", zone="za"), Rack(name="b", zone="zb")]
    alone, beside = (
        Engine(fleet_of(nodes=nodes, racks=racks, zones=zones)).decide(workload(cpus=100))
        for nodes in ([good], [good, bad])
    )
    assert (beside.node, beside.settings) == (alone.node, alone.settings)
    assert beside.objectives == alone.objectives


def test_a_stale_decision_is_refused_and_changes_nothing():
    engine = Engine(fleet_of(1))
    late = engine.decide(workload("late", cpus=60))
    place(engine, workload("early", cpus=60))
    with pytest.raises(ConflictError, match="no longer has room"):
        engine.commit(workload("late", cpus=60), late)
    with pytest.raises(KeyError):
        engine.release("late")


def test_settings_chosen_for_an_emptier_node_are_refused():
    engine = Engine(fleet_of(1))
    late = engine.decide(workload("late", cpus=2))
    place(engine, workload("early", cpus=90))
    with pytest.raises(ConflictError, match="would now break"):
        engine.commit(workload("late", cpus=2), late)


@pytest.mark.parametrize(
    ("node", "change", "expected"),
    [
        ({"labels": {"a": "y"}}, {}, "not a node that w may use"),
        ({"name": "renamed"}, {}, "not a node that w may use"),
        ({"controls": []}, {}, "lacks a control"),
        ({}, {"cpus": 5.0}, "cannot run on 4 CPUs"),
    ],
)
def test_a_decision_for_another_fleet_or_request_is_refused(node, change, expected):
    labelled, request = {"labels": {"a": "x"}}, workload(selector={"a": "x"})
    decision = Engine(fleet_of(1, node=labelled)).decide(request)
    with pytest.raises(ConflictError, match=expected):
        Engine(fleet_of(1, node=labelled | node)).commit(
            request.model_copy(update=change), decision
        )


def test_a_placement_cannot_cook_a_rack_mate():
    nodes = [Node(name=f"n{i}", controls=["fan_speed"], labels={"slot": i}) for i in range(10)]
    zones = [Zone(name="z", min_supply_c=24)]
    engine = Engine(fleet_of(nodes=nodes, racks=[Rack(name="r", recirculation_c=5)], zones=zones))
    top_down = [workload(f"w{i}", cpus=112, selector={"slot": i}) for i in reversed(range(10))]
    refused = next(request for request in top_down if not place(engine, request).node)
    assert engine.decide(refused).explanation.ruled_out["rack_mate_temperature"] == 1
    engine.retune(now_s=0)  # which speeds up the fans above
    assert engine.decide(refused).node


def test_a_name_is_placed_once():
    engine = Engine(fleet_of(2))
    place(engine, workload())
    with pytest.raises(ConflictError, match="already placed"):
        place(engine, workload())


@pytest.mark.parametrize(
    "options",
    [
        {"profile": "fast"},
        {"profile": {"heat": 1}},
        {"profile": {"power": -1}},
        {"profile": {"power": math.nan}},
        {"profile": {"power": 0}},
        {"solver": "magic"},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(ValueError, match=r"known|weight"):
        Engine(fleet_of(1), **options)


def test_past_its_deadline_a_decision_is_the_best_safe_one_so_far():
    ticks, ledger = count(), Ledger(fleet_of(3))
    late = Planner(clock=lambda: next(ticks), deadline_s=2)
    attempt = late.attempt(ledger, workload(), 0)
    decision = decision_of(attempt, ledger, late, False)
    assert (decision.explanation.deadline_passed, attempt.search.runs.x.shape[1]) == (True, 7)
    book_decision(
        ledger, attempt.workload, attempt.demand, decision, 0.0
    )  # which rechecks every limit

    tight = Ledger(fleet_of(3, racks=[{"name": "r", "power_budget_w": 10}]))
    refusal = decision_of(late.attempt(tight, workload(), 0), tight, late, False).explanation
    assert (refusal.scanned, "before the deadline" in refusal.summary) == (False, True)


def test_a_very_large_fleet_is_sampled_unless_that_finds_too_little(monkeypatch):
    monkeypatch.setattr("placement._engine.search.planner.SAMPLE", 200)
    engine = Engine(fleet_of(600))
    decisions = [engine.decide(workload(), seed=seed) for seed in range(3)]
    sampled = [600 - one.explanation.ruled_out["not_sampled"] for one in decisions]
    assert (sum(sampled), len({one.node for one in decisions})) == (600, 3)
    for number in range(599):
        engine.cordon(f"n{number}")
    for seed in range(3):
        decision = engine.decide(workload(), seed=seed)
        assert (decision.node, decision.explanation.ruled_out) == ("n599", {"cordoned": 599})


def test_air_that_is_too_warm_already_is_not_blown_at_full_speed():
    ledger = Ledger(fleet_of(20, sleep={}))
    ledger.observe(readings(20, supply_c=32, inlet_c=32), 0.0)
    assert Planner().attempt(ledger, workload(), 0).search.best(0).setpoints.airflow < 0.6
