"""Every pod that passes the filter counts at once, whatever happens to the store or the queue."""

import pytest

from placement._daemon.cluster import sync
from placement._daemon.cluster.follower import News, Sighting
from placement._engine import ConflictError, Ledger
from placement._kubernetes import pod_of
from placement._store import StoreError
from tests.placement.kubernetes.calls import (
    bind,
    call,
    patient,
    racked,
    refusals,
    sense,
    set_not_ready,
    worst_case_w,
)

RESERVED = "node is kept for a workload that waits, or is being emptied"


def free(hall, resource="cpus"):
    return [node["free"][resource] for node in hall.nodes().values()]


def scores(hall, pod):
    return [one["Score"] for one in call(hall, "prioritize", pod, NodeNames=["n1", "n2"])]


def decision_of(hall, name):
    listed = hall.http.get("/v1/workloads").json()["items"]
    (decision_id,) = (one["decision_id"] for one in listed if one["name"] == name)
    return hall.http.get(f"/v1/decisions/{decision_id}").json()


def test_the_filter_holds_only_when_one_node_of_the_fleet_passes(hall):
    pod = patient("web", 4)
    hall.http.post("/v1/nodes/n1/cordon")
    for names, expected in [("n1 n2", 28), ("n2 stranger", 32), ("n2", 28), ("n1 stranger", 32)]:
        call(hall, "filter", pod, NodeNames=names.split())
        assert free(hall) == [32, expected]


def test_a_pods_event_has_the_words_of_its_decisions_account(hall):
    bind(hall, "n1", patient("first", 8))
    pod = patient("web", 4)
    node = "n1" if scores(hall, pod)[0] == 10 else "n2"
    ((arrival,), _) = bind(hall, node, pod)
    event = arrival.summary
    assert event == " ".join(decision_of(hall, "default/web")["account"]["sentences"])
    assert "What tips it is" in event


def test_a_burst_on_one_node_stops_at_the_budget(hall):
    budget_w = worst_case_w(hall) + 100
    assert hall.reload("", racked(budget_w))
    passed = [pod for i in range(32) if not refusals(hall, pod := patient(f"p{i}", 1), "n1")]
    assert 1 < len(passed) < 32
    bind(hall, "n1", *passed)
    assert worst_case_w(hall) <= budget_w
    assert hall.metric("holds_ended_total", how="confirmed") == len(passed)


def test_a_pod_that_the_engine_has_no_node_for_counts_where_it_is_steered(hall):
    bind(hall, "n1", patient("a", 1, "64Gi"))
    bind(hall, "n2", patient("b", 8, "64Gi"))
    pod = patient("web", 4)
    assert (scores(hall, pod), free(hall)) == ([10, 0], [27, 24])
    sense(hall, "n1", cpu_c=95)
    assert (scores(hall, pod), free(hall)) == ([0, 10], [31, 20])

    _, needs_tuning = bind(hall, "n2", pod)
    decision = decision_of(hall, "default/web")
    assert (decision["outcome"], decision["node"], needs_tuning) == ("placed", "n2", True)
    assert (free(hall), hall.metric("holds")) == ([31, 20], 0)


def test_a_choice_that_fails_its_recheck_is_not_taken(hall, monkeypatch):
    def object_to(*_):
        raise ConflictError

    monkeypatch.setattr(Ledger, "check", object_to)
    assert sorted(scores(hall, patient("web", 4))) == [0, 10]
    hall.daemon.cluster_sync.run()
    (decision,) = hall.http.get("/v1/decisions").json()["items"]
    assert (decision["node"], sum(free(hall))) == (None, 60)


@pytest.mark.parametrize("is_stored", [False, True])
@pytest.mark.parametrize("during", ["another write", "recording", "binding"])
def test_a_hold_and_its_decision_outlive_a_rollback(hall, monkeypatch, during, is_stored):
    write = hall.daemon.store.write

    def fail(changes):
        if is_stored:
            write(changes)
        raise StoreError("disk I/O error")

    pod = patient("web", 4)
    call(hall, "filter", pod, NodeNames=["n1"])
    steps = {
        "another write": lambda: hall.do(lambda c: c.state.forget_decisions([99])),
        "recording": hall.daemon.cluster_sync.run,
        "binding": lambda: bind(hall, "n1", pod),
    }
    with monkeypatch.context() as patch:
        patch.setattr(hall.daemon.store, "write", fail)
        with pytest.raises(StoreError):
            steps[during]()
    assert free(hall) == [28, 32]

    bind(hall, "n2", patient("other", 1))
    bind(hall, "n1", pod)
    assert (free(hall), hall.metric("holds")) == ([28, 31], 0)
    assert "default/web goes to n1" in decision_of(hall, "default/web")["explanation"]["summary"]
    assert decision_of(hall, "default/other")["workload"] == "default/other"


@pytest.mark.parametrize("head", ["large", "default/web"])
def test_pods_leave_alone_the_node_that_is_kept_for_the_queue(hall, head):
    bind(hall, "n1", patient("a", 1, "8Gi"))
    bind(hall, "n2", patient("b", 1, "16Gi"))
    assert hall.place(head, 1, "64Gi", wait_s=600).status_code == 202
    pod = patient("web", 1)
    assert refusals(hall, pod, "n1", "n2") == {"n1": RESERVED}
    assert scores(hall, pod) == [0, 10]

    for i in range(8):  # so many pass it that the other node is kept too
        call(hall, "filter", patient(f"p{i}", 1), NodeNames=["n2"])
    assert refusals(hall, pod, "n1", "n2") == {"n1": RESERVED, "n2": RESERVED}


def test_pods_pass_a_workload_of_negative_priority(hall):
    bind(hall, "n1", patient("a", 1, "8Gi"))
    bind(hall, "n2", patient("b", 1, "16Gi"))
    assert hall.place("large", 1, "64Gi", wait_s=600, priority=-1).status_code == 202
    assert refusals(hall, patient("web", 1), "n1", "n2") == {}


def test_the_room_of_a_lapsed_hold_goes_to_the_queue_at_once(hall):
    hall.http.post("/v1/nodes/n2/cordon")
    call(hall, "filter", patient("web", 1, "64Gi"), NodeNames=["n1"])
    assert hall.place("next", wait_s=600).status_code == 202
    hall.now_s += 11
    hall.daemon.cluster_sync.run()
    assert hall.states() == {"next": "placed"}


def test_the_queue_gets_no_room_that_a_later_part_of_the_news_needs(hall, monkeypatch):
    monkeypatch.setattr(sync, "_PODS_AT_ONCE", 1)
    hall.http.post("/v1/nodes/n2/cordon")
    bind(hall, "n1", patient("old", 1, "64Gi"))
    assert hall.place("next", wait_s=600).status_code == 202
    new = Sighting(pod_of(patient("new", 1, "64Gi", nodeName="n1")), None, False)
    hall.daemon.cluster_sync._take(News({"default/new": new}, True))
    assert hall.states() == {"default/new": "placed", "next": "waiting"}


def test_a_pod_that_tolerates_a_node_being_down_still_meets_its_limits(hall):
    set_not_ready(hall, "n1")
    assert refusals(hall, patient("web", 4), "n1", "n2") == {}
    assert scores(hall, patient("web", 4)) == [0, 10]
    assert (refusals(hall, patient("web", 4), "n1"), free(hall)) == ({}, [28, 32])
    assert hall.reload("", racked(worst_case_w(hall) + 1))
    assert refusals(hall, patient("next", 4), "n1") == {
        "n1": "rack's power budget would be exceeded"
    }
