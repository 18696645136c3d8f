"""Whatever breaks, memory and the store say the same afterwards."""

import threading
from functools import partial

import pytest

from placement._daemon.commands import history, workloads
from placement._daemon.jobs.scheduler import Jobs
from placement._daemon.state import applier
from placement._store.store import StoreError
from telemetry._metrics import Metrics
from tests.builders import workload
from tests.servers import eventually


def booked(hall):
    return sum(node["workloads"] for node in hall.nodes().values())


def fail(_):
    raise StoreError("disk I/O error")


def submitting(name):
    return partial(workloads.submit, workload=workload(name), terms=workloads.Terms())


def test_a_command_that_breaks_halfway_is_undone_and_spares_its_batch(hall, monkeypatch):
    def breaks(controller):
        submitting("half")(controller)
        raise ZeroDivisionError

    monkeypatch.setattr(applier, "_BATCH_S", 60)
    gathered = threading.Event()
    commands = (lambda _: gathered.wait(60), submitting("before"), breaks, submitting("after"))
    _, before, broken, after = map(hall.daemon.submit, commands)
    gathered.set()
    assert (before.result().result, after.result().result) == ("placed", "placed")
    assert isinstance(broken.exception(), ZeroDivisionError)
    assert (list(hall.states()), booked(hall)) == (["after", "before"], 2)
    assert hall.metric("decisions_total") == 2


def test_breaking_is_a_500_and_an_outcome_of_its_own(hall, monkeypatch):
    monkeypatch.setattr(history, "sketch_fronts", lambda _: 1 / 0)
    answer = hall.place("web")
    assert (answer.status_code, booked(hall)) == (500, 0)
    assert "changed nothing" in answer.json()["detail"]
    assert hall.metric("decisions_total", outcome="error") == 1


@pytest.mark.parametrize("kept", [False, True])
def test_after_a_failed_write_memory_follows_the_store(hall, monkeypatch, kept):
    write = hall.daemon.store.write

    with monkeypatch.context() as patch:
        patch.setattr(hall.daemon.store, "write", lambda changes: fail(kept and write(changes)))
        assert hall.place("web").status_code == 503
    assert (len(hall.states()), booked(hall)) == (kept, kept)
    assert hall.place("web").status_code == 503  # writes are refused for a moment
    hall.now_s += 2
    assert hall.place("web").status_code == (200 if kept else 201)


def test_nothing_is_decided_while_the_books_cannot_be_read_back(hall, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(hall.daemon.store, "write", fail)
        patch.setattr(hall.daemon.store, "rows", fail)
        assert hall.place("web").status_code == 503
        assert hall.place("trial", dry_run=True).status_code == 503
    assert booked(hall) == 0


def test_a_job_that_fails_or_overruns_is_counted_and_harms_no_other(caplog):
    metrics, go_on = Metrics(), threading.Event()
    actions = {"fails": lambda: 1 / 0, "hangs": lambda: go_on.wait(60), "works": lambda: None}
    jobs = Jobs(actions, metrics)
    jobs.schedule(dict.fromkeys(actions, 0.05))

    def runs(name, result):
        labels = {"job_name": name, "result": result}
        return metrics.registry.get_sample_value("placement_job_runs_total", labels)

    eventually(
        lambda: min(runs("fails", "failed"), runs("hangs", "overran"), runs("works", "ok")) > 2
    )
    assert runs("hangs", "ok") == 0
    go_on.set()
    jobs.stop()
    assert caplog.text.count("job fails failed") == 1


def test_a_lease_that_could_not_be_renewed_for_a_full_disk_does_not_expire(hall, monkeypatch):
    hall.place("web", ttl_s=30)
    hall.now_s += 100
    with monkeypatch.context() as patch:
        patch.setattr(hall.daemon.store, "write", fail)
        assert hall.place("web", ttl_s=30).status_code == 503
    hall.now_s += 29
    hall.do(workloads.expire)
    assert hall.states() == {"web": "placed"}


def test_a_read_in_a_batch_that_cannot_be_written_is_answered_from_the_store(hall, monkeypatch):
    monkeypatch.setattr(applier, "_BATCH_S", 60)
    monkeypatch.setattr(hall.daemon.store, "write", fail)
    gathered = threading.Event()
    hall.daemon.submit(lambda _: gathered.wait(60))
    write = hall.daemon.submit(submitting("web"), "write")
    read = hall.daemon.submit(lambda controller: list(controller.state.entries.by_name), "read")
    gathered.set()
    assert (type(write.exception()), read.result()) == (StoreError, [])
