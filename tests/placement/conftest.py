import json
from contextlib import ExitStack
from functools import partial

import httpx
import numpy as np
import pytest
import trustme

from models._exchange import SIGNALS
from placement._addresses import Address
from placement._api.app import create_app
from placement._api.transport.listener import Listener, bind
from placement._daemon.commands import upkeep
from placement._daemon.config.loader import load_config
from placement._daemon.config.schema import Intervals
from placement._daemon.config.setup import load_setup
from placement._daemon.daemon import Daemon
from placement._daemon.state.clock import Clock
from placement._store.opening import open_store
from telemetry._screening import as_matrix
from telemetry._source import Poll
from tests.servers import Forked, eventually, metric

FLEET = "name,cpus,memory,rack\nn1,32,64Gi,r1\nn2,32,64Gi,r1\n"
# Each job runs once at the start, and after that only when a test says so.
RARELY = f"intervals: {json.dumps(dict.fromkeys(Intervals.model_fields, 9999))}"


class InProcess:
    """The whole daemon in this process, on a clock that the test moves."""

    def __init__(self, folder):
        self.folder, self.now_s = folder, 1_700_000_000.0
        self.step_s = 0.0  # how far the wall clock has been stepped
        self._stack = ExitStack()
        self.configure("", FLEET)

    def configure(self, config="", fleet=None):
        text = f"fleet: fleet\nstate: state.db\n{RARELY}\n{config}"
        (self.folder / "config.yaml").write_text(text)
        if fleet:
            (self.folder / "fleet").write_text(fleet)
        return self

    def load(self):
        return load_setup(load_config(self.folder / "config.yaml", {}))

    def open(self):
        self.stop()
        store = self._stack.enter_context(open_store(self.folder / "state.db"))
        clock = Clock(lambda: self.now_s + self.step_s, lambda: self.now_s, lambda: self.now_s)
        self.daemon = Daemon(self.load(), store, clock, {})
        self.app, listening = create_app(self.daemon), bind(Address("127.0.0.1", 0))
        url = f"http://127.0.0.1:{listening.getsockname()[1]}"
        self._stack.callback(Listener(self.app, self.daemon, listening).drain)
        client = httpx.Client(base_url=url, timeout=60, trust_env=False, verify=False)
        self.http = self._stack.enter_context(client)
        return self

    def start(self):
        self.open().daemon.start()
        self._stack.callback(self.daemon.stop)
        runs = self.daemon.metrics.job_runs.collect
        eventually(
            lambda: sum(sample.value for sample in runs()[0].samples) == len(Intervals.model_fields)
        )
        return self

    def stop(self):
        self._stack.close()

    def reload(self, config="", fleet=None):
        self.daemon.reload(self.configure(config, fleet).load)
        return self.daemon.metrics.registry.get_sample_value("placement_config_current") == 1

    def do(self, command):
        return self.daemon.submit(command).result()

    def place(self, name, cpus=4, memory="1Gi", **query):
        body = {"name": name, "cpus": cpus, "memory": memory}
        return self.http.post("/v1/workloads", json=body, params=query)

    def fill(self):
        assert [self.place(name, 1, "64Gi").status_code for name in "ab"] == [201, 201]

    def states(self):
        return {w["name"]: w["state"] for w in self.http.get("/v1/workloads").json()["items"]}

    def nodes(self):
        return {node["name"]: node for node in self.http.get("/v1/nodes").json()["items"]}

    def metric(self, name, /, **labels):
        return metric(self.http, f"placement_{name}", **labels)


def hear(hall, **values):
    """Give an `InProcess` a poll: by signal, one value or one for each node. None is no series."""
    hall.now_s += 15
    nodes = hall.do(lambda controller: controller.state.ledger.node_names)
    readings = Poll.of_nothing(nodes).readings
    for signal, value in values.items():
        readings[signal] = np.array(value, float)
    poll = Poll(nodes, readings, ~np.isnan(as_matrix(readings)), SIGNALS, 0, 120, {})
    hall.do(partial(upkeep.observe, poll=poll))


@pytest.fixture(scope="session")
def lone_authority(tmp_path_factory):
    path = tmp_path_factory.mktemp("trust") / "authority.pem"
    trustme.CA().cert_pem.write_to_path(path)
    return path


@pytest.fixture(autouse=True)
def _short_trust_store(lone_authority, monkeypatch):
    """Every client and daemon would parse the system's authorities, which sign nothing here."""
    monkeypatch.setenv("SSL_CERT_FILE", str(lone_authority))


@pytest.fixture
def unstarted(tmp_path):
    hall = InProcess(tmp_path)
    yield hall
    hall.stop()


@pytest.fixture
def hall(unstarted):
    return unstarted.start()


@pytest.fixture
def serve(tmp_path):
    """Starts real processes in a folder that has a `fleet.csv`, and ends them."""
    (tmp_path / "fleet.csv").write_text(FLEET)
    with ExitStack() as stack:
        yield lambda *arguments, **more: stack.enter_context(Forked(tmp_path, *arguments, **more))
