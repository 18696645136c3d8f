"""The watcher and the events writer, against a server that misbehaves."""

import json
import logging
import threading
from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest

from placement._kubernetes.cluster import connect
from placement._kubernetes.config import KubernetesConfig
from placement._kubernetes.events import Events
from placement._kubernetes.pods import pod_of
from placement._kubernetes.watcher import Pace, Watcher
from tests.placement.kubernetes.control_plane import write_kubeconfig
from tests.placement.kubernetes.fake import CUT, SILENCE, FakeServer, event, page
from tests.servers import eventually

QUICK = Pace(first_retry_s=0.001, longest_retry_s=0.01)
GONE = {"kind": "Status", "code": 410, "message": "too old resource version"}
POD = pod_of({"metadata": {"name": "p", "uid": "u"}, "spec": {"containers": [{}]}})


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def serve(stack, tmp_path):
    def start(*answers):
        server = stack.enter_context(FakeServer(*answers))
        path = write_kubeconfig(tmp_path / "kubeconfig", {"server": server.url}, {"token": "t"})
        return server, stack.enter_context(closing(connect(KubernetesConfig(kubeconfig=path))))

    return start


@pytest.fixture
def watch(stack, serve):
    def start(*answers, pace=QUICK, failing_on=None):
        server, cluster = serve(*answers)
        heard = []

        def hear(word, *documents):
            heard.append(" ".join([word, *(d["metadata"]["name"] for d in documents)]))
            if heard[-1] == failing_on:
                raise RuntimeError("a fault of the listener")

        watcher = Watcher(cluster, "nodes", lambda found: hear("list", *found), hear, pace)
        watcher.start()
        stack.callback(watcher.stop)
        return server, watcher, heard

    return start


def warnings(caplog):
    return [r.getMessage() for r in caplog.records if r.levelno >= logging.WARNING]


@pytest.mark.parametrize(
    "ending",
    [
        (200, {"type": "ERROR", "object": GONE}, SILENCE),
        (410, GONE),
        (200, CUT),
        (200,),
        (200, b'{"type": "ADD'),
        (200, b"<html>\n", SILENCE),
        (200, {"type": "ADDED", "object": []}, SILENCE),
    ],
    ids=["410 event", "410 status", "cut", "ended early", "half an event", "html", "no object"],
)
def test_a_broken_watch_leads_to_a_fresh_list(watch, ending):
    server, watcher, heard = watch(page("5", "a"), ending, page("9", "b"))
    eventually(lambda: watcher.lists == 2 and watcher.in_sync)
    assert heard == ["list a", "list b"]
    assert [query.get("resourceVersion") for query in server.queries] == [None, "5", None, "9"]


def test_a_silent_connection_times_out(watch):
    answers = page("5", "a"), (200, SILENCE), page("9", "b")
    _, watcher, heard = watch(*answers, pace=QUICK._replace(silence_s=0.3))
    eventually(lambda: watcher.lists >= 2)
    assert heard == ["list a", "list b"]


def test_a_watch_that_ends_on_time_goes_on_from_its_bookmark(watch, caplog):
    line = json.dumps(event("ADDED", "b", "6")).encode() + b"\n"
    whole = 200, line[:9], 0.01, line[9:] + line, event("BOOKMARK", "", "8"), 1.0
    server, watcher, heard = watch(page("5"), whole, pace=QUICK._replace(watch_s=1))
    eventually(lambda: len(server.queries) == 3)
    assert server.queries[2].items() >= {("resourceVersion", "8"), ("allowWatchBookmarks", "true")}
    assert (heard, watcher.lists, warnings(caplog)) == (["list", "ADDED b", "ADDED b"], 1, [])


def test_a_list_that_expires_between_pages_is_never_half_reported(watch):
    first = page("5", "a", more="x"), (410, GONE)
    server, watcher, heard = watch(*first, page("9", "b", more="y"), page("9", "c"))
    eventually(lambda: watcher.in_sync)
    assert heard == ["list b c"]
    assert [query.get("continue") for query in server.queries[:4]] == [None, "x", None, "y"]


@pytest.mark.parametrize("failing_on", ["list a", "ADDED b"])
def test_a_callback_that_raises_leads_to_a_fresh_list(watch, caplog, failing_on):
    changes = [(200, event("ADDED", "b", "6"), event("ADDED", "c", "7"), SILENCE)]
    changes *= failing_on != "list a"
    _, watcher, heard = watch(page("5", "a"), *changes, page("9", "d"), failing_on=failing_on)
    eventually(lambda: "list d" in heard and watcher.in_sync)
    assert heard[-2:] == [failing_on, "list d"]
    assert "RuntimeError: a fault of the listener" in caplog.text


def test_each_outage_is_logged_once_and_waits_longer_each_time(watch, caplog, monkeypatch):
    waits_s, wait = [], threading.Event.wait

    def noted(self, timeout=None):
        if threading.current_thread().name == "watch-nodes":
            waits_s.append(timeout)
            return self.is_set()
        return wait(self, timeout)

    monkeypatch.setattr(threading.Event, "wait", noted)
    monkeypatch.setattr("random.uniform", max)
    down = [(503, {"message": "starting"}), (502, b"<html>"), (200, {"not": "a list"})]
    working = page("5"), (200, event("ADDED", "a", "6"), CUT)
    pace = Pace(first_retry_s=100, longest_retry_s=500)
    _, watcher, _ = watch(*down, *working, *down, page("9"), pace=pace)
    eventually(lambda: watcher.lists == 2 and watcher.in_sync)
    assert waits_s == [100, 200, 400, 500, 500, 500, 500]
    first, _ = warnings(caplog)
    assert first == "kubernetes: listing nodes again: 503 starting"


def test_a_list_without_a_watch_is_not_in_sync(watch):
    answers = page("5"), (403, {"message": "no"}), (200, SILENCE)
    server, watcher, _ = watch(*answers)
    eventually(lambda: len(server.queries) == 3)
    assert (watcher.lists, watcher.in_sync) == (1, False)


def test_stopping_ends_a_quiet_watch_without_a_word(watch, caplog):
    _, watcher, _ = watch(page("5"), pace=QUICK._replace(silence_s=3600))
    eventually(lambda: watcher.in_sync)
    watcher.stop()
    eventually(lambda: not watcher._thread.is_alive())
    assert (watcher.in_sync, warnings(caplog)) == (False, [])


def test_notes_beyond_the_queue_are_dropped_while_the_server_hangs(serve, stack):
    server, cluster = serve((201, SILENCE))
    events = Events(cluster, room=3)
    events.start()
    stack.callback(events.stop)
    events.note(POD, "Placed", "the first")
    eventually(lambda: server.queries)
    for _ in range(10):
        events.note(POD, "Placed", "another")
    assert (events.written, events.dropped, events.failed) == (0, 7, 0)


@pytest.mark.parametrize("ending", ["a lull", "old age", "a queue that is half full"])
def test_events_wait_for_a_burst_of_pods_until(ending, serve, stack, monkeypatch):
    now = SimpleNamespace(s=0.0)
    looks = []
    pretended = SimpleNamespace(monotonic=lambda: looks.append(1) or now.s)
    monkeypatch.setattr("placement._kubernetes.events.time", pretended)
    _, cluster = serve(*[(201, {})] * 3)
    events = Events(cluster, room=4)
    events.give_way()
    events.note(POD, "Placed", "why")
    looks.clear()
    events.start()
    stack.callback(events.stop)
    eventually(lambda: len(looks) > 1)
    assert events.written == 0
    if ending == "a lull":
        now.s = 1.0
    elif ending == "old age":
        events._scheduled_s = now.s = 31.0
    else:
        for _ in range(2):
            events.note(POD, "Placed", "another")
    eventually(lambda: events.written)


def test_refused_events_are_counted_and_logged_once(serve, stack, caplog):
    _, cluster = serve((403, {"message": "forbidden"}), (500, b"?"), (201, {}))
    events = Events(cluster)
    events.start()
    stack.callback(events.stop)
    for _ in range(3):
        events.note(POD, "Placed", "why")
    eventually(lambda: events.written)
    assert events.failed == 2
    assert warnings(caplog) == ["kubernetes: cannot write events: 403 forbidden"]
