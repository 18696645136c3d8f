"""A few dozen seeds hold, and the same simulation fails once a fix is taken out."""

import logging
from itertools import islice

import pytest

from tests.faults.gpus import FIRST_WITH_GPUS, gpu_limits_count_once_planned
from tests.faults.plan import FAULTS, FAULTS_END_S, MODES, MOVE_FAULTS, POWER_FAULTS, plan_of
from tests.faults.run import Run, SeedError, simulate
from tests.faults.sabotage import MOVE_SABOTAGES, POWER_SABOTAGES, SABOTAGES, could_find

SEEDS = range(30)
# Few seeds find these, so each search starts at one that has.
_LIKELY_FROM = {
    "hand_back_lifts_caps": 771,
    "stopping_lifts_caps": 3171,
    "a_lapsed_lease_lifts_caps": 1431,
    "a_deposed_leader_goes_on_switching": 23,
    "a_restart_forgets_held_room": 5,
    "a_withdrawn_move_loses_its_room": 5,
    "a_late_answer_is_ignored": 19,
    "moves_never_expire": 11,
    "earlier_moves_are_forgotten": 35,
    "room_that_is_made_is_open_to_all": 19,
}


@pytest.fixture(autouse=True)
def _quietly():
    logging.disable()
    yield
    logging.disable(logging.NOTSET)


@pytest.mark.parametrize("seed", SEEDS)
def test_limits_hold_under_faults_and_the_hall_converges(seed):
    simulate(seed)


_RARE = {
    "a woken node goes off again after the clock has stepped back": 458,
    "a node dies while its shutdown hangs": 506,
    "a dead node boots under a budget that was cut": 716,
    "a limit that a client holds has a fault": 5421,
    "a new leader places work before it hears of that fault": 7722,
    "a move is carried out and expires, on a node that was empty": 1157,
}


@pytest.mark.parametrize("seed", _RARE.values(), ids=_RARE.keys())
def test_they_hold_in_cases_that_few_seeds_reach(seed):
    assert simulate(seed)


@pytest.mark.long
@pytest.mark.parametrize("seed", [FIRST_WITH_GPUS + number for number in (9, 20)])  # BMCs, agents
def test_so_do_the_limits_of_gpus(seed):
    assert simulate(seed)["steps that count a GPU limit"]
    with gpu_limits_count_once_planned(), pytest.raises(SeedError, match="the cards of"):
        simulate(seed)


def test_these_seeds_have_every_mode_and_every_fault():
    plans = list(map(plan_of, SEEDS))
    assert {plan.mode for plan in plans} == set(MODES)
    assert {fault.kind for plan in plans for fault in plan.faults} == {
        *FAULTS,
        *POWER_FAULTS,
        *MOVE_FAULTS,
    }


def test_a_seed_replays_exactly():
    seed = next(seed for seed in SEEDS if plan_of(seed).mode == "oversubscribe")
    endings = []
    for run in (Run(plan_of(seed)), Run(plan_of(seed))):
        while run.weather.now_s < FAULTS_END_S:
            run.step()
        endings.append(run.hall.machines["power_w"].tolist())
        run.close()
    assert endings[0] == endings[1]


@pytest.mark.long
@pytest.mark.parametrize("sabotage", SABOTAGES, ids=lambda sabotage: sabotage.__name__)
def test_it_finds_a_budget_broken_once_a_fix_is_taken_out(sabotage):
    candidates = range(_LIKELY_FROM.get(sabotage.__name__, 0), 10_000)
    seeds = islice((seed for seed in candidates if could_find(sabotage, plan_of(seed))), 40)
    words = r"draws \d+ W of its \d+ W\nReplay it: python -m tests.faults \d+"
    with sabotage(), pytest.raises(SeedError, match=words):
        list(map(simulate, seeds))


@pytest.mark.long
@pytest.mark.parametrize("sabotage", POWER_SABOTAGES, ids=lambda sabotage: sabotage.__name__)
def test_it_finds_a_node_wrongly_switched_once_a_guard_is_taken_out(sabotage):
    candidates = range(_LIKELY_FROM.get(sabotage.__name__, 0), 10_000)
    seeds = islice((seed for seed in candidates if plan_of(seed).switches_power), 40)
    with sabotage(), pytest.raises(SeedError, match=POWER_SABOTAGES[sabotage]):
        list(map(simulate, seeds))


@pytest.mark.long
@pytest.mark.parametrize("sabotage", MOVE_SABOTAGES, ids=lambda sabotage: sabotage.__name__)
def test_it_finds_a_move_mishandled_once_a_guard_is_taken_out(sabotage):
    candidates = range(_LIKELY_FROM.get(sabotage.__name__, 0), 10_000)
    seeds = islice((seed for seed in candidates if plan_of(seed).moves_work), 60)
    with sabotage(), pytest.raises(SeedError, match=MOVE_SABOTAGES[sabotage]):
        list(map(simulate, seeds))
