"""What budgets count of the things that we do not control."""

import math

import numpy as np
import pytest

from models._controls import CONTROLS
from models._exchange import full_reach
from models._schemas.fleet import Rack, Sleep
from placement._engine import OFF, Ledger, boot_peak_w
from tests.builders import demand, fleet_of, setpoints, workload


def rack_of(count, budget_w, *, sleeps=False):
    racks = [Rack(name="r", power_budget_w=budget_w)]
    return Ledger(fleet_of(count, {"rack": "r"}, racks=racks, sleep=Sleep(enabled=sleeps)))


def counted_w(ledger):
    return ledger.hall.racks["peak_w"][0]


def test_a_rack_keeps_room_for_one_boot_of_the_nodes_that_others_switched_off():
    ledger = rack_of(3, 5000)
    idle_w = counted_w(ledger) / 3
    for node in (0, 1):
        ledger.set_powered(node, False, 0.0)
        expected_w = 2 * idle_w + boot_peak_w(ledger.hall)[0]
        assert counted_w(ledger) == pytest.approx(expected_w, rel=0.01)
    assert ledger.hall.zones["peak_w"][0] == counted_w(ledger)
    for node in (0, 1):
        ledger.set_powered(node, True, 1.0)
    assert counted_w(ledger) == pytest.approx(3 * idle_w, rel=0.01)


@pytest.mark.parametrize("sleeps", [False, True], ids=["switched off by us", "asleep"])
def test_it_keeps_none_for_a_node_that_only_we_would_wake(sleeps):
    ledger = rack_of(1, 5000, sleeps=sleeps)
    if not sleeps:
        ledger.set_power(np.array([0]), OFF, 0.0)
    ledger.set_powered(0, False, 0.0)
    assert counted_w(ledger) < 20


def capped_and_then_faulty(spare_w):
    """A full node under a client's CPU limit of 100 W, whose budget has `spare_w` above that."""

    def capped(budget_w):
        ledger = rack_of(1, budget_w)
        ledger.book("w", demand(workload(cpus=32)), 0, setpoints(32, cpu_w=100), 0.0)
        return ledger

    ledger = capped(counted_w(capped(5000)) + spare_w)
    reach = full_reach(1)
    reach["usable"][0, CONTROLS.index("cpu_power_limit")] = False
    ledger.restrict(reach)
    return ledger


def limit_w(ledger):
    return ledger.settings().nodes["cpu_power_limit_w"][0]


def test_a_client_is_not_told_to_lift_a_faulty_limit_that_a_budget_needs():
    ledger = capped_and_then_faulty(1)
    budget_w = ledger.hall.racks["plate"]["power_budget_w"][0]
    assert (limit_w(ledger), counted_w(ledger) > budget_w) == (100, True)
    ledger.restrict(full_reach(1))
    assert (limit_w(ledger), counted_w(ledger) > budget_w) == (100, False)


def test_a_faulty_limit_goes_if_no_budget_needs_it_or_its_work_has_ended():
    assert math.isnan(limit_w(capped_and_then_faulty(1000)))
    ledger = capped_and_then_faulty(1)
    ledger.release("w", 1.0)
    ledger.book("next", demand(workload(cpus=32)), 0, setpoints(32), 2.0)
    assert math.isnan(limit_w(ledger))
