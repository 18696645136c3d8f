"""Durable placements a second over HTTP, and memory over many place-and-release cycles."""

import json
import os
import selectors
import socket
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from tests.benchmarks.cases import large_case, print_table, verdict
from tests.servers import Served, metric

CLIENTS, PLACEMENTS, CYCLES = 16, 4000, 100_000
# Each job's thread takes some memory the first time that it runs, which can pass for a leak.
BUSY_JOBS = {f"PLACEMENT_INTERVALS__{job}_S": "1" for job in ("PRUNE", "RETUNE")}
BUSY_JOBS["PLACEMENT_HISTORY__DECISIONS"] = "2000"


def report(seeds):
    with tempfile.TemporaryDirectory() as folder:
        report_rate(Path(folder), seeds)
        report_memory(Path(folder) / "usual", "Memory")
        report_memory(Path(folder) / "busy", "Memory, with jobs every second", **BUSY_JOBS)


def report_rate(folder, seeds):
    rows, rates = [], []
    for seed in seeds:
        with served_hall(folder / str(seed), seed) as daemon:
            bodies = requests_of(seed)[:PLACEMENTS]
            bare = len(bodies) / drive(daemon, [[("GET", "/healthz", b"")]] * len(bodies))[0]
            took_s, statuses, times_s = drive(
                daemon, [[("POST", "/v1/workloads", b)] for b in bodies]
            )
        rates.append(statuses[201] / took_s)
        middle, tail = 1000 * np.percentile(times_s, [50, 99])
        rows.append(
            [
                *(seed, dict(statuses), f"{rates[-1]:.0f}", f"{middle:.0f}", f"{tail:.0f}"),
                *(f"{rates[-1] / bare:.3f}", f"{sync_ms(folder):.2f}"),
            ]
        )
    header = ["seed", "answers", "placed a second", "median, ms", "99th percentile"]
    header += ["share of /healthz's rate", "fsync, ms"]
    print_table(f"{CLIENTS} clients at 1,000 nodes", header, rows)
    print(f"\nMean {np.mean(rates):.0f} a second; at least 500: {verdict(np.mean(rates) >= 500)}")


def report_memory(folder, title, **variables):
    """Each cycle has a new name, so that nothing kept by name can hide."""
    rows, tenth, requests = [], CYCLES // 10, [json.loads(body) for body in requests_of(0)]

    def cycle(number):
        body = requests[number % len(requests)] | {"name": f"cycle-{number}"}
        place = ("POST", "/v1/workloads", json.dumps(body).encode())
        return [place, ("DELETE", f"/v1/workloads/cycle-{number}", b"")]

    with served_hall(folder, 0, **variables) as daemon:
        for done in range(tenth, CYCLES + 1, tenth):
            _, statuses, _ = drive(daemon, map(cycle, range(done - tenth, done)))
            assert statuses == {201: tenth, 204: tenth}, statuses
            resident_mib = metric(daemon.http, "placement_process_resident_memory_bytes") / 2**20
            state_mib = sum(f.stat().st_size for f in folder.glob("placement.db*")) / 2**20
            first_mib = rows[0][1] if rows else resident_mib
            rows.append([done, resident_mib, resident_mib / first_mib, state_mib])
    cells = [[f"{n:,}", f"{a:.0f}", f"{b:.3f}", f"{c:.0f}"] for n, a, b, c in rows]
    print_table(title, ["cycles", "resident, MiB", "times the first", "state, MiB"], cells)


def served_hall(folder, seed, **variables):
    folder.mkdir()
    (folder / "fleet.json").write_text(large_case(seed).fleet.model_dump_json())
    return Served(folder, "--fleet", "fleet.json", **variables).ready()


def requests_of(seed):
    jobs = large_case(seed).trace.jobs
    return [job.workload.model_dump_json(exclude_defaults=True).encode() for job in jobs]


def drive(daemon, errands):
    """Each client takes the next errand, a list of requests, when it has done its last.

    The client is bare, since it shares the machine's cores with the daemon.
    """
    errands, statuses, times_s = iter(errands), Counter(), []

    def client(connection):
        """Yields whenever it has to wait for more of an answer."""
        for errand in errands:
            for method, path, body in errand:
                sent_s = time.perf_counter()
                head = f"{method} {path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}"
                connection.sendall(head.encode() + b"\r\n\r\n" + body)
                answer = b""
                while b"\r\n\r\n" not in answer:
                    yield
                    answer += _received(connection)
                head, _, start = answer.partition(b"\r\n\r\n")
                length = head.partition(b"content-length: ")[2].partition(b"\r")[0]
                missing = int(length or 0) - len(start)
                while missing:
                    yield
                    missing -= len(_received(connection))
                statuses[int(answer[9:12])] += 1
                times_s.append(time.perf_counter() - sent_s)
        waiting.unregister(connection)

    started_s = time.perf_counter()
    with selectors.DefaultSelector() as waiting, ExitStack() as stack:
        for _ in range(CLIENTS):
            connection = stack.enter_context(socket.create_connection(("127.0.0.1", daemon.port)))
            next(waiting.register(connection, selectors.EVENT_READ, client(connection)).data, None)
        while waiting.get_map():
            for key, _ in waiting.select():
                next(key.data, None)
    return time.perf_counter() - started_s, statuses, times_s


def _received(connection):
    data = connection.recv(65_536)
    assert data, "the daemon hung up"
    return data


def sync_ms(folder):
    times_s = []
    with (folder / "sync").open("wb", buffering=0) as file:
        for _ in range(100):
            started_s = time.perf_counter()
            file.write(bytes(4096))
            os.fsync(file.fileno())
            times_s.append(time.perf_counter() - started_s)
    return 1000 * np.median(times_s)
