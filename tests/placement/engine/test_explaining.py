import random
import re

import pytest

from models import Decision, Fleet, Node, Rack, Workload
from models._physics import objectives
from placement import Engine
from placement._engine import REASONS, Ledger, Planner, why_not
from placement._explaining import costs
from placement._explaining.account import account_of
from placement._explaining.costs import Prices
from placement._explaining.words import REASON_WORDS, compared
from placement._weights import NAMED_WEIGHTS

TYPES = ("x86-2015", "x86-2018", "x86-2020", "x86-2021")
NODES = [Node(name=f"n{i}", type=TYPES[i % 4], rack=f"r{i % 3}") for i in range(12)]
SLEEPY = Fleet(nodes=NODES, sleep={"enabled": True})
TINY = Workload(name="tiny", cpus=0.1, memory="128Mi")


def amounts_in(sentence):
    """Return the gap that a comparison states, and then its parts, signed."""
    found = re.findall(r"([\d,.]+) (?:W|points) (more|less) (?:than|in)", sentence)
    return [float(size.replace(",", "")) * (1 if way == "more" else -1) for size, way in found]


def test_the_scales_and_reasons_are_the_engines():
    assert tuple(costs.LARGE_CHANGES.values()) == objectives.LARGE_CHANGES
    assert (costs.POWER_UNIT_W, costs.RARITY) == (objectives.POWER_UNIT_W, objectives.RARITY)
    assert set(REASON_WORDS) == set(REASONS)


@pytest.mark.parametrize("profile", [*NAMED_WEIGHTS, {"slo": 1, "utilization": 1}], ids=str)
def test_the_parts_add_up_to_the_difference_in_score(profile):
    engine, choose, stated = Engine(SLEEPY, profile=profile), random.Random(1).choice, 0
    for step in range(40):
        kind = {"class": choose(("service", "batch")), "image": choose(("nginx", "spark"))}
        workload = Workload(name=f"w{step}", cpus=choose((0.1, 4, 24)), memory="4Gi", **kind)
        decision = engine.decide(workload, seed=step)
        engine.commit(workload, decision)
        why = decision.explanation
        short = why.summary.partition(", mainly in")[0]
        assert " ".join(account_of(decision).sentences).startswith(short)
        prices = Prices(why.weights)
        rate = 25 / why.weights["power"] if why.weights["power"] else 100
        winner, *rivals = [c.model_dump() for c in why.shortlist if not c.ruled_out]
        for rival in rivals:
            gap = rate * (rival["score"] - winner["score"])
            ours, theirs = prices.parts_of(winner), prices.parts_of(rival)
            assert sum(theirs.values()) - sum(ours.values()) == pytest.approx(gap, abs=1e-6)
            if amounts := amounts_in(compared("it", rival, winner, prices)):
                assert sum(amounts[1:]) == pytest.approx(amounts[0], abs=1e-6)
                assert amounts[0] == pytest.approx(gap, abs=0.1001)
                stated += 1
            else:
                assert gap < 0.1
    assert stated > 50


def test_a_winner_that_adds_more_than_its_rivals_says_what_outweighed_that():
    decision = Engine(SLEEPY).decide(TINY)
    added_w = {c.node: c.added_power_w for c in decision.explanation.shortlist}
    frugal = min(added_w, key=added_w.get)
    saved_w = added_w[decision.node] - added_w[frugal]
    assert saved_w > 50
    last = account_of(decision).sentences[-1]
    assert last.startswith(f"{frugal} would add {added_w[frugal]} W")
    assert f"against {saved_w:.1f} W less in power now" in last
    assert amounts_in(last)[1] > saved_w
    assert "What tips it is power later: later work will share" in last


def test_sharing_is_not_named_where_the_rivals_slowdown_tips_it():
    engine = Engine(Fleet(nodes=[Node(name=name, controls=()) for name in ("busy", "empty")]))
    resident = Workload(name="resident", cpus=60, memory="8Gi")
    engine.commit(resident, first := engine.decide(resident))
    account = account_of(engine.decide(Workload(name="new", cpus=30, memory="8Gi")))
    ours, theirs = (cost.parts["power_later"] for cost in account.costs)
    assert account.costs[1].node == first.node
    assert 0 < -ours < theirs
    assert "What tips it is power later: slowed work running longer" in account.sentences[1]


def test_rarity_is_charged_only_for_an_empty_node():
    engine = Engine(Fleet(nodes=[Node(name="only")]))
    first = engine.decide(TINY)
    engine.commit(TINY, first)
    second = engine.decide(TINY.model_copy(update={"name": "next"}))
    # One node of its size costs 20, at a weight of 0.15, where a score of 1 is worth 50 W.
    rarities = [account_of(d).costs[0].parts["rarity"] for d in (first, second)]
    assert rarities == [pytest.approx(150, abs=0.3), 0]


def test_fronts_are_in_watts():
    decision = Engine(SLEEPY).decide(TINY.model_copy(update={"cpus": 16}), fronts=True)
    account = account_of(decision)
    for front, cost in zip(account.fronts, account.costs, strict=True):
        assert sum(front.best.values()) == pytest.approx(cost.total, abs=0.08)
        assert min(sum(point.values()) for point in front.points) > cost.total - 0.08


def test_a_record_with_less_in_it_still_adds_up():
    document = Engine(SLEEPY).decide(TINY).model_dump()
    for candidate in document["explanation"]["shortlist"]:
        for field in ("cpu_c", "inlet_c", "slowdown", "peers"):
            del candidate[field]
    candidate["score"] += 0.1  # as if its score had a term that is not known here
    account = account_of(Decision.model_validate(document))
    assert account.costs[-1].parts["other"] == pytest.approx(5, abs=0.3)
    assert [("°C" in sentence) for sentence in account.sentences] == [True, False, False]


def test_every_node_has_an_answer_and_only_the_shortlist_lost():
    racks = [Rack(name=f"r{i}") for i in range(3)] + [Rack(name="tight", power_budget_w=100)]
    odd = [Node(name="starved", rack="tight"), Node(name="shut", rack="r0", cordoned=True)]
    fleet = Fleet(racks=racks, nodes=[*NODES, *odd])
    workload = Workload(name="w", cpus=16, memory="1Gi")
    decision = Engine(fleet).decide(workload)
    hall = (workload, Ledger(fleet), Planner())
    answers = {n.name: why_not(decision, n.name, *hall, is_later=False) for n in fleet.nodes}
    starved, shut = answers.pop("starved"), answers.pop("shut")
    assert (starved.reason, shut.reason) == ("rack_power_budget", "cordoned")
    assert re.search(r"is [1-9]\d* W over the limit", starved.sentences[0])
    listed = {c.node: "lost" for c in decision.explanation.shortlist} | {decision.node: "chosen"}
    for name, answer in answers.items():
        assert (answer.verdict, answer.as_of) == (listed.get(name, "not_shortlisted"), "decision")
        assert name == decision.node or [c.node for c in answer.costs] == [decision.node, name]
