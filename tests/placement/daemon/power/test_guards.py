"""Wrong addresses, failing shutdowns, and nodes or agents that have gone."""

import json
from contextlib import ExitStack

import pytest

from placement._actuation.protocol import Report
from tests.placement.daemon.power.conftest import Server, Switching, fleet_text
from tests.placement.daemon.power.test_switching import CYCLE, OFF, answer_resets


def call(hall, node, **report):
    hall.do(lambda _: hall.daemon.actuation.links.hear(node, Report(**report)))


@pytest.fixture
def large(tmp_path):
    with ExitStack() as stack:
        hall = Switching(tmp_path, [Server(stack) for _ in range(14)])
        stack.callback(hall.stop)
        nodes = [{"name": name, "cpus": 32, "memory": "64Gi"} for name in hall.servers]
        yield hall.with_(json.dumps({"nodes": nodes}), boot_timeout_s=100)


def test_swapped_addresses_shut_nothing_down(hall, servers):
    hall.with_().start()
    for node, server in zip(("n2", "n1", "n3"), servers, strict=True):
        call(hall, node, system_uuid=server.uuid)
    assert hall.place("web").json()["node"] == "n2"
    assert (hall.run().powers(), hall.resets()) == (["on", "on", "off"], [[], [], OFF])
    assert hall.why("n1").startswith("its switch leads to another machine")
    assert hall.why("n1").endswith("which is n2's")
    assert hall.metric("power_stop_failures_total", cause="wrong_switch") == 1
    assert hall.change(check_uuid=False).run().resets()[0] == OFF


def test_another_machine_that_is_off_does_not_close_a_node(hall, servers):
    hall.with_().start()
    call(hall, "n1", system_uuid=servers[1].uuid)
    hall.servers["n1"].is_on = False
    assert (hall.run().powers()[0], "another machine" in hall.why("n1")) == ("on", True)


def test_power_is_not_cut_through_an_address_that_has_become_wrong(hall, servers):
    servers[0].ignores = set(OFF)
    hall.with_(boot_timeout_s=100, force_off=True).start()
    call(hall, "n1", system_uuid=servers[0].uuid)
    hall.run()
    servers[0].uuid = servers[1].uuid
    assert (hall.run(101).powers()[0], hall.resets()[0]) == ("failed", OFF)


def test_shutdowns_start_with_a_few_and_widen_as_they_succeed(large):
    for server in large.servers.values():
        server.ignores = set(OFF)
    assert large.start().run(10, 3).powers().count("stopping") == 4
    for server in large.servers.values():
        server.is_on = not server.resets
    powers = large.run(10, 2).powers()
    assert (powers.count("off"), powers.count("stopping")) == (4, 8)


def test_shutdowns_that_all_hang_cost_four_nodes_and_no_more(large):
    for server in large.servers.values():
        server.ignores = set(OFF)
    large.start().run().run(101).run(3600, 3).start().run(3600, 3)
    assert (large.powers().count("failed"), large.powers().count("on")) == (4, 10)
    assert large.status()["paused"] == "shutdowns are failing"


def test_a_refused_shutdown_is_counted_and_shown(hall):
    answer_resets(hall.servers["n1"], 403)
    hall.with_(boot_timeout_s=100, spare=1).start().run().run(101)
    assert hall.metric("power_stop_failures_total", cause="refused") == 1
    shown = {"node": "n1", "state": "on", "reason": "its shutdown was refused"}
    assert hall.metric("node_power_reason", **shown) == 1


def test_a_hand_back_calls_off_a_shutdown_that_no_switch_has_taken(hall):
    answer_resets(hall.servers["n1"], 403)
    assert hall.with_(spare=1).start().run().powers()[0] == "stopping"
    hall.http.post("/v1/actuation/hand-back")
    assert hall.run().powers()[0] == "on"


def test_a_shutdown_that_an_earlier_daemon_may_have_sent_is_waited_out(hall):
    answer_resets(hall.servers["n1"], 403)
    hall.with_(spare=1).start().run().start()
    hall.http.post("/v1/actuation/hand-back")
    assert hall.run().powers()[0] == "stopping"


def test_the_metric_of_reasons_names_no_workload(hall):
    hall.with_().start().run().servers["n2"].ignores = {"On"}
    hall.place("web", wait_s=600)
    shown = {"node": "n2", "state": "booting", "reason": "woken for waiting work"}
    assert hall.run().metric("node_power_reason", **shown) == 1
    assert hall.metric("node_power_reason", state="off") == 2


@pytest.mark.parametrize("route", ["/v1/actuation/hand-back", "/v1/power/wake"])
def test_a_node_that_left_the_fleet_while_off_is_woken_only_when_asked(hall, route):
    hall.with_().start()
    call(hall, "n3")
    hall.run()
    fleet = json.loads(fleet_text())
    del fleet["nodes"][2]
    assert hall.change(fleet=json.dumps(fleet), idle_s=600).run(10, 2).resets() == [OFF] * 3
    hall.http.post(route).raise_for_status()
    assert (hall.run(10, 2).resets(), hall.status()["switched"]) == ([CYCLE] * 3, [])


def test_no_boot_waits_for_an_agent_that_had_gone_before_the_shutdown(hall):
    hall.with_().start()
    call(hall, "n2")
    hall.run(600).place("web", wait_s=600)
    assert hall.run().node_of("web") == "n2"


def test_a_forced_wake_gives_up_on_an_agent_that_never_calls(hall):
    hall.with_(boot_timeout_s=100).start()
    call(hall, "n2")
    hall.run()
    for _ in range(2):
        hall.http.post("/v1/nodes/n2/wake")
        assert "its agent did not call" in hall.run(1).run(101).why("n2")
    hall.http.post("/v1/nodes/n2/wake", json={"force": True})
    assert hall.run(1).powers()[1] == "on"


def test_the_energy_saved_outlasts_a_restart_and_its_metric_starts_anew(hall):
    kwh = hall.with_().start().run().run(1).run(3600).run(60).status()["saved"]["kwh"]
    assert kwh > 0.4
    assert hall.start().status()["saved"]["kwh"] == kwh
    assert hall.metric("power_saved_joules_total") == 0
    assert hall.run(1).run(3660).status()["saved"]["kwh"] == pytest.approx(2 * kwh, rel=0.01)
