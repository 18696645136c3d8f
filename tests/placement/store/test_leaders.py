"""Two daemons on one real PostgreSQL, while leaders and the database fail under load."""

import json
import secrets
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress

import pytest
from sqlalchemy import text

from models import InputError
from placement._addresses import Database
from placement._daemon.config.loader import load_config
from placement._daemon.state.saved_originals import handed_back_as
from placement._store import lease
from placement._store.opening import open_store
from placement._store.postgresql import engine_for
from placement._store.store import StoreError
from placement._store.tables import FACTS
from simulator._bmcs.makers import limit_w
from tests.placement.actuation.conftest import PASSWORD, Bmc
from tests.placement.daemon.state.test_crashes import (
    CPUS,
    MEMORY_GIB,
    NODES,
    Client,
    UnavailableError,
    check,
)
from tests.postgresql import PostgreSql
from tests.servers import eventually, metric


@pytest.fixture(scope="module")
def server(program):
    with closing(PostgreSql(program)) as server:
        yield server


@pytest.fixture
def url(server):
    server.execute("postgres", f"CREATE DATABASE {(name := 'd' + secrets.token_hex(4))}")
    return server.url(name)


def is_ready(daemon):
    return daemon.http.get("/readyz").status_code == 200


@contextmanager
def load(daemon, clients):
    """Each client goes on until its first request that is refused or not answered."""

    def answers():
        return sum(client.statuses.copy().total() for client in clients)

    def work(client):
        with suppress(UnavailableError):
            client.work(daemon.url, 3)

    enough = answers() + 150
    with ThreadPoolExecutor(len(clients)) as pool:
        runs = [pool.submit(work, client) for client in clients]
        eventually(lambda: answers() > enough)
        yield
    for run in runs:
        run.result()


def test_no_acknowledged_change_is_lost_through_a_freeze_a_kill_and_a_database_crash(
    serve, write, server, url
):
    rows = "".join(f"n{number},{CPUS},{MEMORY_GIB}Gi\n" for number in range(NODES))
    arguments = ("--fleet", write("fleet.csv", f"name,cpus,memory\n{rows}"), "--state", url)
    clients = [Client(number) for number in range(8)]
    first = serve(*arguments).ready()
    second = serve(*arguments).listening()
    second.wait_for_log("standing by")
    refused = second.http.post("/v1/workloads", json={"name": "w", "cpus": 1, "memory": 0})
    assert (refused.status_code, refused.json()["detail"]) == (503, "the daemon is not the leader")
    assert (is_ready(second), metric(second.http, "placement_standby")) == (False, 1)

    with load(first, clients):
        first.process.send_signal(signal.SIGSTOP)
    eventually(lambda: is_ready(second))
    check(second, clients)
    first.process.send_signal(signal.SIGCONT)  # with the requests that it had, and a stale picture
    first.wait_for_log("standing by")
    assert not is_ready(first)
    check(second, clients)

    with load(second, clients):
        second.stop(signal.SIGKILL)
    eventually(lambda: is_ready(first))
    check(first, clients)

    with load(first, clients):
        server.crash()
    eventually(lambda: not is_ready(first))
    server.start()
    eventually(lambda: first.http.get("/v1/nodes").is_success and is_ready(first))
    eventually(lambda: first.http.post("/v1/nodes/n0/uncordon").is_success)
    check(first, clients)
    assert first.stop() == 0
    assert "word" not in first.log
    assert "[leader_started by daemon] this daemon leads term 2" in second.log
    assert "no longer leads term 1: another daemon has the lease" in first.log


def test_a_deposed_leader_leaves_the_bmcs_to_the_new_one(serve, write, url):
    with ExitStack() as stack:
        bmc = Bmc(stack, "openbmc")
        redfish = {"urls": {"n1": bmc.url}, "user": "root", "password": PASSWORD}
        config = {"fleet": "one.csv", "state": url, "redfish": redfish}
        write("config.json", json.dumps(config | {"intervals": {"reconcile_s": 0.1}}))
        write("one.csv", "name,cpus,memory\nn1,112,384Gi\n")
        arguments = ("--config", "config.json", "--mode", "enforce")
        first = serve(*arguments).ready()
        first.http.post("/v1/workloads", json={"name": "w", "cpus": 64, "memory": "1Gi"})
        eventually(lambda: limit_w(bmc.inside.values) > 0)
        (token,) = bmc.inside.sessions.values()
        first.process.send_signal(signal.SIGSTOP)
        second = serve(*arguments).ready()
        second.http.post("/v1/workloads", json={"name": "more", "cpus": 40, "memory": "1Gi"})
        before = len(bmc.calls)
        first.process.send_signal(signal.SIGCONT)
        first.wait_for_log("standing by")
        assert first.stop() == 0
        its_own = [c.method for c in bmc.calls[before:] if c.headers.get("x-auth-token") == token]
        assert "PATCH" not in its_own
        assert limit_w(bmc.inside.values) > 0
        assert second.stop() == 0
        assert bmc.is_original


def test_a_leader_that_froze_within_a_transaction_is_evicted_and_cannot_commit(url, monkeypatch):
    monkeypatch.setattr(lease.SharedLease, "_keep", lambda *_: None)
    with open_store(Database(url)) as old, open_store(Database(url)) as new:
        assert (old.lease.acquire(), new.lease.acquire()) == (True, False)
        with old._engine.begin() as connection:
            connection.execute(text(f"UPDATE {lease.TABLE} SET ends = now()"))
        frozen = old._engine.connect()
        old.lease.fence(frozen)
        assert new.lease.acquire()
        frozen.invalidate()
        with pytest.raises(StoreError, match="no longer the leader"):
            old.write(handed_back_as("by_force"))
        assert (old.lease.holds, old.lease.is_lost, len(new.rows(FACTS))) == (False, True, 1)


def test_a_database_that_is_not_ours_is_left_alone(server, url):
    name = url.rpartition("/")[2]
    server.execute(name, "CREATE TABLE payroll (id int)")
    with (
        pytest.raises(InputError, match="holds other tables") as refusal,
        open_store(Database(url)),
    ):
        pass
    assert "word" not in str(refusal.value)
    tables = server.execute(name, "SELECT tablename FROM pg_tables WHERE schemaname = 'public'")
    assert tables == [("payroll",)]


@pytest.mark.parametrize("state", ["postgresql://me:s3/cret@host/db", "postgres://me:s3@cret@host"])
def test_a_url_that_would_show_its_password_is_refused(state):
    with pytest.raises(InputError, match="percent-encoded") as refusal:
        load_config(None, {"state": state})
    assert "cret" not in str(refusal.value)


def test_a_standby_takes_over_a_pending_move_with_its_room(serve, url):
    arguments = ("--fleet", "fleet.csv", "--state", url, "--moves", "enforce")
    leader = serve(*arguments).ready()
    standby = serve(*arguments).listening()
    body = {"name": "web", "cpus": 4, "memory": "1Gi", "movable": True}
    source = leader.http.post("/v1/workloads", json=body).json()["node"]
    leader.http.post(f"/v1/nodes/{source}/drain")
    (move,) = eventually(lambda: leader.http.get("/v1/moves?state=pending").json()["items"])
    leader.stop(signal.SIGKILL)
    eventually(lambda: is_ready(standby))
    assert standby.http.get(f"/v1/moves/{move['id']}").json() == move
    assert standby.http.get(f"/v1/nodes/{move['to']}").json()["free"]["cpus"] == 28
    assert standby.http.post(f"/v1/moves/{move['id']}/done").status_code == 200
    assert standby.http.get("/v1/workloads/web").json()["node"] == move["to"]


def test_a_batch_is_one_commit_that_outlives_its_leader(serve, url):
    def sent_to(daemon):
        jobs = [{"name": f"w{number % 5}", "cpus": 1, "memory": "1Gi"} for number in range(6)]
        items = daemon.http.post("/v1/workloads:batch", json={"workloads": jobs}).json()["items"]
        return [item["status"] for item in items], [item["decision"] for item in items]

    first = serve("--fleet", "fleet.csv", "--state", url).ready()
    statuses, decisions = sent_to(first)
    assert statuses == [201] * 5 + [200]
    with closing(engine_for(Database(url)).connect()) as connection:
        assert len(connection.execute(text("SELECT DISTINCT xmin::text FROM workloads")).all()) == 1
    connection.engine.dispose()
    first.stop()
    assert sent_to(serve("--fleet", "fleet.csv", "--state", url).ready()) == ([200] * 6, decisions)
