import json
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from placement._daemon.commands import workloads
from placement._store.store import StoreError
from tests.placement.conftest import InProcess
from tests.servers import eventually

PATH = "/v1/workloads:batch"


def job(name, cpus=1, memory="1Gi", **more):
    return {"name": name, "cpus": cpus, "memory": memory, **more}


def send(hall, *jobs, **query):
    return hall.http.post(PATH, json={"workloads": jobs}, params=query)


def statuses(answer):
    assert answer.status_code == 200, answer.text
    return [item["status"] for item in answer.json()["items"]]


def untimed(decision):
    return decision and decision | {"explanation": decision["explanation"] | {"stage_ms": None}}


@pytest.mark.parametrize("query", [{}, {"wait_s": 60, "priority": 3, "ttl_s": 90}])
def test_each_item_fares_as_it_would_have_alone(hall, tmp_path, query):
    jobs = [job("a", 4, "60Gi"), job("huge", 500), job("b", 2, "60Gi"), job("c", 1, "60Gi")]
    jobs += [jobs[0], job("a", 5), job("d")]
    (tmp_path / "twin").mkdir()
    twin = InProcess(tmp_path / "twin").start()
    alone = [twin.http.post("/v1/workloads", json=one, params=query) for one in jobs]
    listed = twin.http.get("/v1/workloads").json()
    twin.stop()

    answer = send(hall, *jobs, **query)
    assert statuses(answer) == [201, 409, 201, 202 if query else 409, 200, 409, 201]
    for item, single, asked in zip(answer.json()["items"], alone, jobs, strict=True):
        expected = single.json()
        assert (item["workload"], item["status"]) == (asked["name"], single.status_code)
        assert item.get("detail") == expected.pop("detail", None)
        assert untimed(item.get("decision")) == untimed(expected or None)
    assert hall.start().http.get("/v1/workloads").json() == listed


def test_it_is_one_commit_and_may_be_sent_again(hall):
    jobs = [job(f"w{number}", "100m") for number in range(100)]
    commits = hall.metric("store_commit_duration_seconds_count")
    first = send(hall, *jobs)
    assert hall.metric("store_commit_duration_seconds_count") == commits + 1
    again = send(hall, *jobs)
    assert (statuses(first), statuses(again)) == ([201] * 100, [200] * 100)
    decisions = [[item["decision"] for item in one.json()["items"]] for one in (first, again)]
    assert decisions[0] == decisions[1]
    assert hall.http.get("/v1/workloads/w99").json() == decisions[0][99]
    assert statuses(send(hall)) == []


@pytest.mark.parametrize(
    ("jobs", "query", "words"),
    [
        ([job("a"), job("b"), job("c", -1)], {}, "workloads[2].cpus: must not be negative"),
        ([job("a"), job("b", profile="none")], {}, "workloads[1].profile: unknown profile"),
        ([job("a"), 5], {}, "workloads[1]: should be a mapping"),
        ([job(f"w{i}") for i in range(101)], {}, "workloads: has more than the limit of 100"),
        ([job("a")], {"dry_run": True}, "dry_run: unknown key"),
        ([job("a")], {"wait_s": -1}, "wait_s: "),
    ],
)
def test_bad_input_is_named_and_nothing_is_placed(hall, jobs, query, words):
    answer = send(hall, *jobs, **query)
    assert (answer.status_code, hall.states()) == (422, {})
    assert words in answer.json()["detail"]


def test_the_guards_and_the_log_cover_it(unstarted, caplog):
    hall = unstarted.configure("tokens: {read: reader, write: writer}").start()
    body = json.dumps({"workloads": [job("a"), job("huge", 500)]})

    def status(token, content):
        headers = {"Authorization": f"Bearer {token}", "Placement-Reason": "nightly"}
        return hall.http.post(PATH, content=content, headers=headers).status_code

    assert (status("nobody", body), status("reader", body)) == (401, 403)
    assert status("writer", body + " " * 65_536) == 413
    assert status("writer", body.replace('"cpus": 1', '"cpus": 1, "cpus": 2')) == 422
    with caplog.at_level("INFO"):
        assert status("writer", body) == 200
    events = [record.audit for record in caplog.records if hasattr(record, "audit")]
    assert [(e.event, e.fields["workload"], e.asker.reason) for e in events] == [
        ("placed", "a", "nightly"),
        ("refused", "huge", "nightly"),
    ]
    assert events[0].asker.name.startswith("tokens.write:1@127.0.0.1:")


def test_a_failed_write_or_a_bug_places_none(hall, monkeypatch, caplog):
    def fail(_):
        raise StoreError("disk I/O error")

    with monkeypatch.context() as patch:
        patch.setattr(hall.daemon.store, "write", fail)
        assert (send(hall, job("a"), job("b")).status_code, hall.states()) == (503, {})
    hall.now_s += 2
    submit = workloads.submit
    monkeypatch.setattr(
        workloads, "submit", lambda *given: 1 / 0 if given[1].name == "b" else submit(*given)
    )
    assert (send(hall, job("a"), job("b")).status_code, hall.states()) == (500, {})
    assert sum(node["workloads"] for node in hall.nodes().values()) == 0
    assert "ZeroDivisionError" in caplog.text


def test_a_slow_batch_is_cut_short_and_the_rest_may_follow(hall, monkeypatch):
    def slowly(*given, submit=workloads.submit):
        hall.now_s += 0.1
        return submit(*given)

    monkeypatch.setattr(workloads, "submit", slowly)
    jobs = [job(name) for name in "abcde"]
    assert statuses(send(hall, *jobs)) == [201, 201, 201, 429, 429]
    assert list(hall.states()) == list("abc")
    assert statuses(send(hall, *jobs[3:])) == [201, 201]


def test_another_command_waits_for_one_batch_at_most(hall):
    go_on = threading.Event()
    hall.daemon.submit(lambda _: go_on.wait(60))
    with ThreadPoolExecutor(3) as pool:
        sent = [pool.submit(partial(send, hall, job(f"{n}-1"), job(f"{n}-2"))) for n in "abc"]
        eventually(lambda: hall.app._in_flight == 3)
        seen = hall.daemon.submit(lambda controller: len(controller.state.entries.by_name), "read")
        go_on.set()
    assert seen.result() == 2
    assert [statuses(one.result()) for one in sent] == [[201, 201]] * 3
