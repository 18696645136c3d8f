"""Clients that keep the daemon waiting, on its own ports."""

import logging
import select
import socket
import ssl
import sys
from contextlib import ExitStack, suppress
from http.client import HTTPConnection, HTTPResponse
from pathlib import Path

import pytest
import trustme

from placement._addresses import Address
from placement._api.extender import ExtenderOnly
from placement._api.scrapes import UNSCRAPED_S, ScrapeWatch
from placement._api.transport import patience
from placement._api.transport.listener import Listener, bind
from tests.placement.conftest import FLEET
from tests.servers import Served, eventually

HEALTH = b"GET /healthz HTTP/1.1\r\n\r\n"
LARGE = b"GET /page/plotly.min.js HTTP/1.1\r\n\r\n"
FILES = 256
TIMEOUT_S = 0.5
PATIENCE_S = 8  # less than the default timeout, so the configured one must be at work
on_every_port = pytest.mark.parametrize("port", ["main", "tls", "extender"], indirect=True)
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it needs Linux's kernel")


class Port:
    """A listener of a daemon that has not started, and clients that send what they are told to."""

    def __init__(self, hall, kind, stack):
        self._stack = stack
        self._trust = None
        config = f"limits: {{request_timeout_s: {TIMEOUT_S}}}\n"
        if kind == "tls":
            authority = trustme.CA()
            pem = authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem
            pem.write_to_path(hall.folder / "tls.pem")
            self._trust = ssl.create_default_context(cadata=authority.cert_pem.bytes().decode())
            config += "tls: {cert_file: tls.pem, key_file: tls.pem}"
        hall.configure(config).open()
        listening = bind(Address("127.0.0.1", 0))
        self.address = listening.getsockname()
        app = ExtenderOnly(hall.daemon) if kind == "extender" else hall.app
        self.listener = Listener(app, hall.daemon, listening, plain=kind == "extender")
        stack.callback(self.listener.drain)

    def connect(self, *, shake_hands=True):
        client = socket.create_connection(self.address, PATIENCE_S)
        if self._trust and shake_hands:
            client = self._trust.wrap_socket(client, server_hostname="127.0.0.1")
        return self._stack.enter_context(client)

    @property
    def count(self):
        return len(self.listener._server.server_state.connections)


@pytest.fixture
def port(request, unstarted, caplog):
    with ExitStack() as stack:
        yield Port(unstarted, request.param, stack)
    assert [r.message for r in caplog.get_records("call") if r.levelno >= logging.ERROR] == []


def ask(client, request=HEALTH):
    client.sendall(request)
    with HTTPResponse(client) as response:
        response.begin()
        response.read()
        return response.status


def wait_for_the_end(client):
    """Raises `TimeoutError` if the daemon keeps the connection."""
    with suppress(ConnectionError, ssl.SSLError):
        while client.recv(65_536):
            pass


def trickle_until_the_end(client, piece):
    def is_refused():
        try:
            client.sendall(piece)
        except (ConnectionError, ssl.SSLError):
            return True
        return False

    eventually(is_refused, PATIENCE_S)


@on_every_port
def test_a_client_that_says_nothing_is_dropped(port):
    wait_for_the_end(port.connect())
    wait_for_the_end(port.connect(shake_hands=False))


@pytest.mark.parametrize("port", ["tls"], indirect=True)
def test_a_handshake_that_never_ends_is_dropped(port):
    client = port.connect(shake_hands=False)
    client.sendall(b"\x16\x03\x01\x20\x00")  # the start of a handshake's record of 8 KiB
    trickle_until_the_end(client, b"\x01")


@on_every_port
@pytest.mark.parametrize(
    ("start", "piece"),
    [
        (b"GET / HTTP/1.1\r\nSlow: ", b"x"),
        (HEALTH + b"GET / HTTP/1.1\r\nSlow: ", b"x"),
        (HEALTH, b"\r\n"),
        (b"GET /healthz HTTP/1.1\r\nContent-Length: 9999\r\n\r\n", b"x"),
    ],
    ids=["head", "second head", "empty lines", "unwanted body"],
)
def test_a_trickle_buys_no_time(port, start, piece):
    client = port.connect()
    client.sendall(start)
    trickle_until_the_end(client, piece)


@on_every_port
def test_an_idle_connection_outlasts_the_timeout_but_not_the_idle_time(port, monkeypatch):
    assert patience.IDLE_S > 90  # the time for which kube-scheduler keeps one
    client = port.connect()
    status = ask(client)
    for _ in range(3):  # each takes one timeout
        wait_for_the_end(port.connect())
    monkeypatch.setattr(patience, "IDLE_S", TIMEOUT_S)
    assert ask(client) == status
    wait_for_the_end(client)


@on_linux
@pytest.mark.parametrize("port", ["main", "tls"], indirect=True)
def test_a_client_that_never_reads_is_dropped(port):
    assert ask(port.connect(), LARGE) == 200
    port.connect().sendall(LARGE * 10)
    eventually(lambda: port.count == 2)
    eventually(lambda: port.count == 1, 30)


@pytest.mark.parametrize("port", ["main", "tls"], indirect=True)
def test_without_the_kernels_help_it_gets_the_idle_time(port, monkeypatch):
    monkeypatch.delattr(socket, "TCP_USER_TIMEOUT", raising=False)
    monkeypatch.setattr(patience, "IDLE_S", 2)
    port.connect().sendall(LARGE * 10)
    eventually(lambda: port.count == 1)
    eventually(lambda: port.count == 0, 30)


@on_every_port
def test_requests_cannot_pile_up_on_one_connection(port):
    client = port.connect()
    client.sendall(HEALTH * 2 * patience.MAX_PIPELINED)
    wait_for_the_end(client)


def test_a_slow_answer_is_not_the_clients_fault(unstarted):
    hall = unstarted.configure(f"limits: {{request_timeout_s: {TIMEOUT_S}}}").start()
    address = ("127.0.0.1", hall.http.base_url.port)

    def wait_three_timeouts(_):
        for _ in range(3):
            with socket.create_connection(address, PATIENCE_S) as silent:
                wait_for_the_end(silent)

    waiting = hall.daemon.submit(wait_three_timeouts)
    assert hall.place("web").status_code == 201
    waiting.result()


def test_slow_clients_do_not_count_as_requests_in_flight(unstarted):
    hall = unstarted.configure("limits: {requests_in_flight: 1, request_timeout_s: 600}").start()
    slow_body = b"POST /v1/workloads HTTP/1.1\r\nContent-Length: 9\r\nExpect: 100-continue\r\n\r\n"
    with ExitStack() as stack:
        for request in (slow_body, LARGE * 10):
            client = socket.create_connection(("127.0.0.1", hall.http.base_url.port), 60)
            stack.enter_context(client).sendall(request)
            assert select.select([client], [], [], 60)[0]
        assert [hall.place(name).status_code for name in "abc"] == [201] * 3


@pytest.fixture
def short_of_files(tmp_path, write, program):
    class Limited(Served):
        def _start(self, command, *others):
            return super()._start([program("prlimit"), f"--nofile={FILES}", *command], *others)

    write("fleet.csv", FLEET)
    config = "fleet: fleet.csv\nlimits: {request_timeout_s: 600}\n"
    write("config.yaml", config + "kubernetes: {extender_listen: '127.0.0.1:0'}")
    with Limited(tmp_path, "--config", "config.yaml") as daemon:
        yield daemon.ready()


@on_linux
def test_more_silent_clients_than_files_lock_nobody_out(short_of_files):
    daemon = short_of_files
    extender_port = int(daemon.wait_for_log(r"extender is at http://\S+:(\d+)")[1])

    def status_of(client):
        client.request("GET", "/v1/nodes")
        with client.getresponse() as response:
            response.read()
            return response.status

    with ExitStack() as stack:
        for number, status in ((daemon.port, 200), (extender_port, 404)):
            kept, new = (HTTPConnection("127.0.0.1", number, timeout=60) for _ in range(2))
            stack.callback(kept.close)
            stack.callback(new.close)
            assert status_of(kept) == status
            for _ in range(FILES):
                stack.enter_context(socket.create_connection(("127.0.0.1", number), 60))
            assert (status_of(new), status_of(kept)) == (status, status)
        assert len(list(Path(f"/proc/{daemon.process.pid}/fd").iterdir())) < 0.75 * FILES
        assert daemon.stop() == 0
    assert daemon.log.count("too many connections") == 2
    assert "Traceback" not in daemon.log


def test_the_log_says_once_that_nothing_scrapes(unstarted, caplog):
    hall = unstarted.configure("tokens: {read: reader}").open()
    hall.app._scrapes = ScrapeWatch(lambda: hall.now_s)

    def warnings_after(path, token):
        hall.now_s += 0.6 * UNSCRAPED_S
        hall.http.get(path, headers={"Authorization": f"Bearer {token}"})
        return caplog.text.count("nothing has scraped /metrics")

    scrape = ("/metrics", "reader")
    probe = ("/healthz", "none")
    requests = (scrape, probe, scrape, probe, ("/metrics", "wrong"), probe, scrape, probe, probe)
    assert [warnings_after(*request) for request in requests] == [0, 0, 0, 0, 1, 1, 1, 1, 2]
