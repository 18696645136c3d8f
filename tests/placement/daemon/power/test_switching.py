"""The whole daemon, against Redfish on loopback."""

import socket

import pytest

from placement._actuation.protocol import Report
from placement._addresses import Database
from placement._daemon.power.scope import scope_of
from placement._store import StoreError
from simulator._bmcs.bmc import Answer
from tests.placement.daemon.power.conftest import fleet_text
from tests.placement.kubernetes.objects import pod

OFF = ["GracefulShutdown"]
CYCLE = ["GracefulShutdown", "On"]


def test_by_default_it_only_says_what_it_would_save(hall):
    hall.with_(mode="observe", spare=1, actuation="enforce").start().run().run(3600)
    status = hall.status()
    assert (hall.resets(), hall.powers()) == ([[], [], []], ["on"] * 3)
    assert status["would_be_off"] == ["n1", "n3"]
    assert status["would_save"]["kwh"] == pytest.approx((190 + 140) / 1000, rel=0.1)
    assert (status["would_save"]["source"], status["saved"]["kwh"]) == ("predicted", 0)
    assert not hall.daemon._controller.state.ledger.hall.nodes["is_switchable"].any()


def test_idle_nodes_go_off_and_the_most_efficient_stays_as_a_spare(hall):
    assert hall.with_(spare=1).start().run(4).powers() == ["on"] * 3
    assert hall.run(2).powers() == ["off", "on", "off"]
    assert (hall.resets(), hall.why("n2")) == ([OFF, [], OFF], "it is a spare")
    hall.place("web")
    assert (hall.run().powers(), hall.why("n3")) == (["off", "on", "on"], "woken as a spare")
    assert hall.metric("power_nodes", state="off") == 1
    assert hall.metric("power_changes_total", state="off") == 2


def test_waiting_work_wakes_the_best_node_and_gets_it_only_once_it_is_up(hall):
    hall.with_().start().run()
    refusal = hall.place("hasty")
    assert (refusal.status_code, "?wait_s=" in refusal.json()["detail"]) == (409, True)
    hall.servers["n2"].ignores = {"On"}
    assert hall.place("web", wait_s=600).status_code == 202
    assert hall.run(0).powers() == ["off", "booting", "off"]
    assert (hall.run(10, 4).node_of("web"), hall.why("n2")) == (None, "woken for web")
    hall.servers["n2"].is_on = True
    assert (hall.run().node_of("web"), hall.resets()) == ("n2", [OFF, CYCLE, OFF])
    assert hall.metric("node_boot_seconds", node="n2") == 50
    hall.http.delete("/v1/workloads/web")
    assert hall.run(6).powers() == ["off"] * 3


def test_a_node_that_does_not_boot_fails_and_another_takes_its_place(hall):
    hall.with_(boot_timeout_s=100).start().run()
    hall.servers["n2"].ignores = {"On"}
    hall.place("web", wait_s=600)
    assert hall.run(0).run(101).run(1).powers() == ["off", "failed", "on"]
    assert (hall.node_of("web"), hall.why("n2")) == ("n3", "it did not boot in time")
    hall.servers["n2"].ignores = set()
    assert hall.http.post("/v1/nodes/n2/wake").json()["power"] == "booting"
    assert hall.run(1).powers() == ["off", "on", "on"]


def test_nothing_is_stopped_while_boots_are_failing(hall):
    hall.with_(boot_timeout_s=100, keep_on="n1").start().run()
    hall.servers["n2"].ignores = {"On"}
    hall.http.post("/v1/nodes/n2/wake")
    hall.run(0).run(101).change(boot_timeout_s=100).run()
    assert (hall.powers(), hall.status()["paused"]) == (
        ["on", "failed", "off"],
        "boots are failing",
    )
    assert hall.metric("power_paused") == 1
    hall.servers["n2"].is_on = True
    assert hall.run(10, 2).powers() == ["off"] * 3


@pytest.mark.parametrize("force_off", [False, True])
def test_a_hung_shutdown_fails_and_is_forced_only_if_so_configured(hall, force_off):
    hall.servers["n1"].ignores = set(OFF)
    hall.with_(boot_timeout_s=100, force_off=force_off).start().run().run(90)
    assert hall.powers()[0] == "stopping"
    assert hall.run(11).powers()[0] == ("off" if force_off else "failed")
    assert hall.resets()[0] == OFF + ["ForceOff"] * force_off
    hall.servers["n1"].is_on = False
    assert hall.run().powers()[0] == "off"


def answer_resets(server, status):
    server.fault = lambda call: Answer(status) if call.path.endswith("Reset") else None


def test_power_is_not_cut_once_force_off_is_taken_back(hall):
    hall.servers["n1"].ignores = set(OFF)
    hall.with_(boot_timeout_s=100, force_off=True).start().run()
    answer_resets(hall.servers["n1"], 503)
    assert hall.run(101).why("n1") == "its shutdown hung"
    hall.change(boot_timeout_s=100).servers["n1"].mend()
    assert (hall.run(40, 3).powers()[0], hall.resets()[0]) == ("failed", OFF)


@pytest.mark.parametrize(("status", "power"), [(403, "on"), (400, "on"), (500, "failed")])
def test_a_node_goes_back_to_work_only_if_its_shutdown_was_surely_refused(hall, status, power):
    answer_resets(hall.servers["n1"], status)
    hall.with_(boot_timeout_s=100).start().run().run(101)
    assert hall.powers() == [power, "off", "off"]


def test_nothing_is_stopped_while_shutdowns_are_failing(hall):
    for name in ("n1", "n3"):
        hall.servers[name].ignores = set(OFF)
    hall.with_(boot_timeout_s=100, spare=1).start().run().run(101).change().run()
    assert hall.powers() == ["failed", "on", "failed"]
    assert hall.status()["paused"] == "shutdowns are failing"
    assert hall.run(3600).powers()[1] == "off"


def test_a_node_that_reads_busy_stays_on_with_nothing_booked(hall):
    hall.with_().start()
    hall.daemon._controller.state.health.latest["cpu_utilization"] = (0.9, 0.03, float("nan"))
    assert hall.run().powers() == ["on", "off", "off"]
    assert "not booked" in hall.why("n1")


def test_nothing_is_stopped_under_pods_that_no_watch_follows(hall):
    asked = {"Pod": pod("web"), "NodeNames": ["n1", "n2", "n3"]}
    asked["Pod"]["metadata"]["uid"] = "web"
    hall.with_().start().http.post("/extender/prioritize", json=asked).raise_for_status()
    hall.now_s += 600
    hall.daemon.cluster_sync.run()
    assert hall.metric("holds") == 0
    assert hall.run(10, 2).resets() == [[], [], []]
    assert "kubernetes.watch" in hall.status()["paused"]


def test_a_refused_reset_is_tried_again(hall):
    hall.with_().start().run()
    answer_resets(hall.servers["n2"], 400)
    hall.place("web", wait_s=600)
    assert hall.run(1, 2).powers()[1] == "booting"
    hall.servers["n2"].mend()
    assert hall.run().node_of("web") == "n2"


def test_a_node_whose_switch_cannot_be_read_stays_in_use(hall):
    hall.servers["n1"].fail(404)
    assert hall.with_().start().run().powers() == ["on", "off", "off"]
    assert hall.why("n1").startswith("it could not be stopped")
    assert hall.place("web").json()["node"] == "n1"


def test_it_never_wakes_what_somebody_else_switched_off(hall):
    hall.with_().start().turn()
    hall.servers["n2"].is_on = False
    hall.run().start().place("web", wait_s=600)
    assert (hall.run().node_of("web"), hall.why("n2")) == ("n3", "somebody else switched it off")
    assert hall.http.post("/v1/nodes/n2/wake").status_code == 409
    hall.http.post("/v1/actuation/hand-back")
    assert (hall.run().powers(), hall.resets()) == (["on", "off", "on"], [CYCLE, [], CYCLE])
    hall.servers["n2"].is_on = True
    assert hall.run(13).powers()[1] == "on"


def test_a_node_that_somebody_else_switches_on_is_used_again(hall):
    hall.with_().start().run()
    hall.servers["n1"].is_on = True
    assert hall.run(13).place("web").json()["node"] == "n1"
    assert hall.resets()[0] == OFF


def test_a_node_with_an_agent_is_up_only_once_the_agent_has_called(hall):
    def call():
        hall.do(lambda _: hall.daemon.actuation.links.hear("n2", Report(controls={})))

    hall.with_().start()
    call()
    hall.run().start().place("web", wait_s=600)
    assert hall.run(10, 2).powers()[1] == "booting"
    call()
    assert hall.run().node_of("web") == "n2"


def test_a_node_that_is_off_on_purpose_is_not_reported_as_faulty(hall):
    hall.with_().start()
    hall.do(lambda _: hall.daemon.actuation.links.hear("n2", Report(controls={})))
    hall.turn().daemon.chores.poll()
    hall.run()
    for server in hall.servers.values():
        server.fail(500)
    hall.turn(200).daemon.chores.poll()
    assert hall.metric("nodes", state="resting") == 3
    assert hall.metric("telemetry_nodes", state="stale") == 0
    assert hall.metric("links", via="agent", state="failing") == 0


def test_nothing_is_sent_that_could_not_be_stored(hall, monkeypatch):
    def fail(_):
        raise StoreError("the disk is full")

    hall.with_().start()
    with monkeypatch.context() as patch:
        patch.setattr(hall.daemon.store, "write", fail)
        with pytest.raises(StoreError):
            hall.run()
    assert (hall.resets(), hall.powers()) == ([[], [], []], ["on"] * 3)
    assert hall.run().powers() == ["off"] * 3


def test_a_daemon_that_has_lost_the_lead_sends_nothing(hall, monkeypatch):
    hall.with_().start().run().place("web", wait_s=600)
    monkeypatch.setattr(type(hall.daemon.store.lease), "holds", False)
    assert hall.run(10, 2).resets() == [OFF] * 3


def test_nothing_is_stopped_while_readings_are_stale(hall):
    with socket.create_server(("127.0.0.1", 0)) as closed:
        url = f"http://127.0.0.1:{closed.getsockname()[1]}"
    hall.with_(more=f"telemetry: {{url: '{url}'}}").start().run(10, 13)
    assert (hall.powers(), hall.status()["paused"]) == (["on"] * 3, "readings are stale")


def test_a_node_whose_own_readings_have_stopped_stays_on(hall):
    hall.with_(idle_s=150).start().turn().daemon.chores.poll()
    hall.servers["n1"].fail(500)
    hall.turn(100, 2).daemon.chores.poll()
    assert (hall.run().powers(), hall.why("n1")) == (["on", "off", "off"], "its readings are stale")


def test_only_nodes_in_the_selector_go_off_and_those_that_leave_it_are_woken(hall):
    hall.with_(selector={"is": ["thirsty", "frugal"]}).start().run()
    assert (hall.powers(), hall.why("n3")) == (["off", "off", "on"], "it is outside the selector")
    assert hall.change(selector={"is": "thirsty"}).run().powers() == ["off", "on", "on"]
    assert hall.change(mode="observe").run().powers() == ["on"] * 3


@pytest.mark.parametrize(
    "place",
    ["n3.example.org:5432/hall", "db:5432,n3:5432/hall", "/hall?host=db:5432&host=n3:5432"],
)
def test_the_nodes_of_the_daemon_and_its_database_stay_on(hall, monkeypatch, place):
    monkeypatch.setattr(socket, "gethostname", lambda: "N1.example.org")
    assert hall.with_().start().run().powers() == ["on", "off", "off"]
    setup = hall.daemon.setup
    state = Database(f"postgresql://me@{place}")
    object.__setattr__(setup, "config", setup.config.model_copy(update={"state": state}))
    assert scope_of(setup, setup.fleet).staying == {
        "n1": "it runs the daemon",
        "n3": "it runs the daemon's database",
    }


def test_cycles_and_a_kept_node_outlast_a_restart_and_a_step_of_the_clock(hall):
    hall.with_(cycles_per_day=1).start().run()
    hall.http.post("/v1/nodes/n1/keep-on")
    hall.http.post("/v1/nodes/n2/wake")
    hall.step_s = 2 * 86_400
    assert hall.run().start().run().powers() == ["on", "on", "off"]
    assert (hall.why("n1"), hall.why("n2")) == (
        "an operator keeps it on",
        "it has had its cycles_per_day",
    )
    hall.http.post("/v1/nodes/n1/allow-off")
    assert hall.run(86_400).powers() == ["off"] * 3


def test_starts_in_a_rack_are_staggered(hall):
    hall.with_(stagger_s=10).start().run().change(stagger_s=10, spare=3)
    assert [hall.run(5).powers().count("on") for _ in range(5)] == [1, 1, 2, 2, 3]


def test_boots_wait_for_room_in_the_budget_unless_forced(hall):
    hall.with_(fleet_text(power_budget_w=1000)).start().run()
    for server in hall.servers.values():
        server.ignores = {"On"}
    hall.http.post("/v1/power/wake")
    assert hall.run().powers() == ["booting", "off", "off"]
    assert "power budget" in hall.why("n2")
    hall.http.post("/v1/power/wake", json={"force": True})
    assert hall.run().resets() == [CYCLE] * 3


def test_a_wake_that_a_budget_held_up_ends_with_its_hand_back(hall):
    hall.with_(fleet_text(power_budget_w=1000)).start().run()
    hall.servers["n1"].ignores = {"On"}
    hall.http.post("/v1/actuation/hand-back").raise_for_status()
    assert hall.run().powers() == ["booting", "off", "off"]
    hall.http.post("/v1/actuation/resume").raise_for_status()
    hall.servers["n1"].is_on = True
    assert hall.run(times=5).resets()[1:] == [CYCLE[:1]] * 2


def test_the_energy_saved_is_measured_where_power_is_read(hall):
    def read(*watts):
        hall.daemon._controller.state.health.latest["power_w"] = watts

    hall.with_().start()
    read(230, float("nan"), 150)
    hall.run()
    read(30, 10, 150)  # the last BMC repeats an old reading
    hall.run(1).run(3600).http.post("/v1/nodes/n2/keep-on")
    saved = hall.run(0).run(1).status()["saved"]
    assert saved["measured_kwh"] == pytest.approx(0.2, rel=0.01)
    assert saved["predicted_kwh"] == pytest.approx(0.09 + 0.14, rel=0.1)
    assert saved["source"] == "partly measured"
    assert hall.metric("power_saved_joules_total", mode="enforce", source="measured") > 7e5


def test_a_limit_that_a_boot_has_reset_is_set_again_and_the_original_is_kept(hall):
    server = hall.servers["n2"]
    hall.with_(actuation="enforce", keep_on=["n1", "n3"]).start().turn(20, 3).run()
    assert hall.turn(20, 2).powers()[1] == "off"
    hall.http.post("/v1/nodes/n2/keep-on")
    hall.run(1).turn(1, 2)
    body = {"selector": {"is": "frugal"}, "max_slowdown": 2}
    assert hall.load_up(cpus=30, **body)["node"] == "n2"
    assert hall.turn(20, 4).control(node="n2")["applied"] == server.inside.values["limit"] > 0
