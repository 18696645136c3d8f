import shlex
import socket
from functools import partial

import pytest

from placement._daemon.commands.node_power import put_records
from placement._daemon.state.power_records import PowerRecord
from placement._daemon.views.attention import attention
from placement._daemon.views.troubles import KINDS
from tests.placement.conftest import hear
from tests.placement.daemon.moves.conftest import Moving, fleet_text

CARDS = "{nodes: [{name: n1, gpus: 4, gpu_type: A10}, {name: n2}]}"


@pytest.fixture
def hall(tmp_path):
    hall = Moving(tmp_path)
    yield hall
    hall.stop()


def troubles(hall, **query):
    listed = hall.http.get("/v1/attention", params=query).json()["troubles"]
    return {trouble["kind"]: trouble for trouble in listed}


def causes(hall, **query):
    return {
        kind: {subject["name"]: subject["cause"] for subject in trouble["subjects"]}
        for kind, trouble in troubles(hall, **query).items()
    }


def levers(hall):
    return {lever["name"]: lever for lever in hall.http.get("/v1/hall").json()["levers"]}


def test_each_part_that_is_too_hot_is_named_with_the_limit_that_the_engine_keeps(hall):
    hall.configure("", CARDS).start()
    cpu_c, gpu_c, inlet_c, _ = hall.http.get("/v1/hall").json()["limits"][0].values()
    for signal, limit_c in (("cpu_c", cpu_c), ("gpu_c", gpu_c), ("inlet_c", inlet_c)):
        hear(hall, **{"cpu_c": 50, "gpu_c": 50, "inlet_c": 22, signal: [limit_c - 0.1, 22]})
        assert hall.nodes()["n1"]["state"] == "ready"
        assert causes(hall) == {}
        hear(hall, **{"cpu_c": 50, "gpu_c": 50, "inlet_c": 22, signal: [limit_c, 22]})
        assert hall.nodes()["n1"]["state"] == "too_hot"
        cause = f"It reads {limit_c:.1f} °C, and its limit is {limit_c:g} °C. It has 0 workloads."
        assert causes(hall) == {f"hot_{signal.removesuffix('_c')}": {"n1": cause}}
        assert causes(hall, node="n2") == {}
    assert hall.http.get("/v1/attention?node=n3").status_code == 404


def test_the_log_tells_of_each_fault_once_as_it_starts_and_once_as_it_ends(hall, caplog):
    def logged():
        caplog.clear()
        with caplog.at_level("INFO"):
            hall.daemon.chores.reconcile()
        return [record.message for record in caplog.records if "limit_log" in record.name]

    hall.configure("", CARDS).start().put("n2", "a", 1)
    hear(hall, cpu_c=50, gpu_c=50, inlet_c=22)
    assert logged() == []
    hall.now_s += 86_400
    hear(hall, cpu_c=[95, 51], gpu_c=[90, 51], inlet_c=[23, 22])
    hall.do(lambda controller: controller.state.set_not_ready(frozenset({"n1", "n2"})))
    assert logged() == [
        "the CPU of 'n1' reads 95.0 C and its limit is 87 C, so it gets no work",
        "the hottest GPU of 'n1' reads 90.0 C and its limit is 82 C, so it gets no work",
        "node 'n2' is not ready, and has work on it",
        "the inlet_c of 'n2' is frozen, so it is ignored",
    ]
    assert logged() == []
    hall.do(lambda controller: controller.state.set_not_ready(frozenset()))
    hall.now_s += 60
    hear(hall, cpu_c=52, gpu_c=52, inlet_c=24)
    assert len(logged()) == 4
    assert logged() == []


def test_a_node_stays_hot_on_the_map_while_its_last_reading_closes_it(hall):
    hear(hall.start(), cpu_c=[110, 50])
    hear(hall, cpu_c=[None, 51])
    assert hall.http.get("/v1/hall").json()["nodes"]["cpu_c"] == [110, 51]
    assert list(causes(hall)) == ["hot_cpu"]


def test_the_gravest_come_first_and_commands_take_any_name(hall):
    names = ["mild", "-it's $(hot)", "warm"]
    hear(hall.configure("", fleet_text(names)).start(), cpu_c=[101, 120, 110])
    hot = troubles(hall, limit=2)["hot_cpu"]
    assert (hot["count"], hot["severity"]) == (3, "critical")
    assert [shlex.split(subject["command"]) for subject in hot["subjects"]] == [
        ["placement", "nodes", "drain", "--", names[1]],
        ["placement", "nodes", "drain", "warm"],
    ]


def test_a_budget_is_listed_for_the_nodes_under_it(hall):
    fleet = "{racks: [{name: r1, power_budget_w: %d}, {name: r2}], nodes: [%s]}"
    nodes = "{name: n1, rack: r1, type: t}, {name: n2, rack: r2, type: t}], server_types: ["
    nodes += "{name: t, cpus: 32, memory: 64Gi, power_curve_w: [150, 450]}"
    hall.configure("", fleet % (2000, nodes)).start().put("n1", "big", 32)
    assert causes(hall) == {}
    assert hall.reload("", fleet % (300, nodes))
    assert "could be exceeded by" in causes(hall)["budget_load"]["r1"]
    hear(hall, power_w=[420, 160])
    assert list(causes(hall, node="n1")) == ["budget_measured", "budget_load"]
    assert causes(hall)["budget_measured"] == {
        "r1": "The 300 W budget of rack 'r1' is exceeded by 120 W, as measured."
    }
    assert causes(hall, node="n2") == {}


def test_stale_absurd_and_frozen_readings_name_their_signals(hall):
    hear(hall.start(), inlet_c=22, cpu_c=50)
    hear(hall, inlet_c=[None, 22], cpu_c=[-51, 51])
    assert causes(hall) == {}  # one bad poll is no trouble
    hall.now_s += 120
    hear(hall, inlet_c=[None, 22], cpu_c=[-51, 50])
    stale = {"n1": "No longer read: inlet_c. Implausible: cpu_c."}
    assert causes(hall) == {"stale_readings": stale}
    hall.now_s += 86_400
    hear(hall, inlet_c=[23, 22], cpu_c=52)
    assert causes(hall) == {"frozen_readings": {"n2": "The same for too long to be true: inlet_c."}}


def test_a_node_that_no_series_matches_is_listed_once_others_are_read(hall):
    hear(hall.start(), cpu_c=[50, None])
    assert causes(hall) == {}  # with no source, only some nodes may have an agent
    hall.now_s += 120
    hall.do(lambda controller: setattr(controller, "polled_s", hall.now_s))
    assert {kind: list(named) for kind, named in causes(hall).items()} == {"unread": ["n2"]}


def test_a_silent_source_is_one_trouble_and_not_one_for_each_node(hall):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))  # it never listens, so it refuses
        url = f"http://127.0.0.1:{deaf.getsockname()[1]}"
        hear(hall.configure(f"telemetry: {{url: '{url}'}}").start(), cpu_c=50)
        hall.now_s += 600
        hear(hall)
        assert causes(hall) == {"silent_source": {"telemetry": "It has given no value for 10 min."}}


def test_failed_boots_and_shutdowns_give_their_reasons(hall):
    hall.configure("power_off: {mode: enforce}", fleet_text()).start().daemon.power.close()
    records = [
        PowerRecord("n1", "failed", "not_booted", hall.now_s - 300, "it did not boot in time"),
        PowerRecord("n2", "failed", "not_stopped", hall.now_s, "it did not shut down in time"),
        PowerRecord("n3", "on", "refused", hall.now_s, "its shutdown was refused: 403"),
    ]
    hall.do(lambda controller: put_records(controller, records))
    assert causes(hall) == {
        "failed_boot": {"n1": "It did not boot in time. That was 5 min ago."},
        "failed_shutdown": {"n2": "It did not shut down in time. That was 0 s ago."},
        "unstoppable": {"n3": "Its shutdown was refused: 403. That was 0 s ago."},
    }


def test_work_on_a_node_that_is_down_shrunk_or_gone(hall):
    hall.with_().start().put("n1", "a", 20).put("n2", "b", 20)
    hall.do(lambda controller: controller.state.set_not_ready(frozenset({"n1", "n3"})))
    assert {kind: list(named) for kind, named in causes(hall).items()} == {
        "node_down": ["n1"],
        "not_ready": ["n3"],
    }
    hall.do(lambda controller: controller.state.set_not_ready(frozenset()))
    assert hall.reload("", "name,cpus,memory\nn1,8,64Gi\n")
    assert causes(hall) == {
        "stranded": {"b": "It is booked on n2."},
        "overbooked": {"n1": "Its workloads ask for more CPUs than it has."},
    }


def test_a_workload_starves_after_ten_minutes_or_half_of_its_wait(hall):
    hall.start().fill()
    refusal = hall.place("brief", wait_s=100).json()["explanation"]["summary"]
    hall.place("patient", wait_s=9000)
    hall.now_s += 49
    assert causes(hall) == {}
    hall.now_s += 11
    cause = f"It has waited 60 s, and gives up in 40 s. When it arrived: {refusal}"
    assert causes(hall) == {"starving": {"brief": cause}}
    hall.http.delete("/v1/workloads/brief")
    hall.now_s += 540
    assert list(causes(hall)["starving"]) == ["patient"]


def test_a_move_is_stuck_from_half_of_its_time_until_it_is_done(hall):
    hall.with_().start().put("n1", "a").http.post("/v1/nodes/n1/drain")
    target = hall.run().moves()["a"]["to"]
    assert causes(hall.run(299)) == {}
    way = f"Its move from n1 to {target}, to drain n1,"
    stuck = {"stuck_move": {"a": f"{way} is still pending, and expires in 5 min."}}
    assert causes(hall.run(1)) == causes(hall, node=target) == stuck
    found = causes(hall.run(301))
    assert found["stuck_move"]["a"] == f"{way} expired 0 s ago: it was not done in time."
    assert found["stuck_drain"]["n1"].startswith("It still has 1 workload. No move is open")
    hall.answer("a", "done")
    assert causes(hall) == {}


def test_a_failing_link_is_listed_for_its_node(hall):
    faults = {"n2": "https://bmc answered 401", "gone": "no answer"}
    listed = hall.start().do(partial(attention, link_faults=faults, node=None, limit=9))
    ((subject,),) = [trouble.subjects for trouble in listed.troubles]
    assert (subject.name, subject.command) == ("n2", "placement controls n2")
    assert faults["n2"] in subject.cause


def test_critical_kinds_come_first():
    severities = [kind.severity for kind in KINDS.values()]
    assert severities == sorted(severities)


def test_each_lever_gives_its_mode(hall):
    def modes():
        return [lever["mode"] for lever in levers(hall).values()]

    hall.start()
    assert modes() == ["enforce", "observe", "observe", "observe"]
    rule = "{mode: enforce, controls: fan_speed, nodes: n1}"
    assert hall.reload(f"actuation: {{rules: [{rule}]}}\nmoves: {{mode: enforce}}")
    assert modes() == ["enforce", "enforce", "observe", "enforce"]
    assert levers(hall)["controls"]["detail"] == "Enforced on 1 of 2 nodes: fan speed."
    hall.http.post("/v1/actuation/hand-back")
    assert modes() == ["enforce", "handed_back", "observe", "handed_back"]


def test_a_search_of_workloads_takes_its_text_literally(hall):
    hall.with_().start().put("n1", "Shop/web_1").put("n2", "shop/webx1").put("n2", "100%")
    for search, names in {
        "SHOP/": ["Shop/web_1", "shop/webx1"],
        "b_1": ["Shop/web_1"],
        "%": ["100%"],
        "n2": ["100%", "shop/webx1"],
        "' OR 1=1 --": [],
    }.items():
        items = hall.http.get("/v1/workloads", params={"search": search}).json()["items"]
        assert [item["name"] for item in items] == names
