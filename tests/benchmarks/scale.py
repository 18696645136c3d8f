"""Speed at fleet scale: HTTP, re-tuning, starting, simulating, failing over."""

import signal
import time
from contextlib import closing
from dataclasses import replace
from itertools import islice
from pathlib import Path
from shutil import which
from tempfile import TemporaryDirectory

import numpy as np

from placement._engine.passes.retuner import retune
from placement._engine.search.planner import Planner
from placement._policies import policy_named
from simulator._run import simulate
from simulator._traces.trace import trace_of
from tests.benchmarks import halls
from tests.benchmarks.cases import large_case, print_table, verdict
from tests.benchmarks.daemon import drive
from tests.benchmarks.placing import has_retuned, placing, stock
from tests.postgresql import PostgreSql
from tests.servers import Served, eventually

PLACEMENTS = 4000


def report(seeds):
    rows = []
    for measure in (_retuning, _http, _start, _failover, _days):
        for name, result, target, met in measure(seeds):
            rows.append([name, result, target, verdict(met) if target else ""])
            print(*rows[-1], sep="; ", flush=True)
    print_table("At scale", ["measure", "result", "target", ""], rows)


def _retuning(seeds):
    planner, times_s = Planner(threads=1), []
    for seed in seeds:
        ledger, _ = halls.half_full(5000, planner, seed)
        started_s = time.perf_counter()
        retune(ledger, planner, 7200.0, seed)  # by when every node is due
        times_s.append(time.perf_counter() - started_s)
    yield "re-tuning 5,000 nodes", f"{np.mean(times_s):.2f} s", "2 s", np.mean(times_s) <= 2


def _placing(seed, count):
    return placing(islice(halls.workloads(seed + 1), count))


def _http(seeds):
    waits_ms = []
    for seed in seeds:
        with TemporaryDirectory() as folder:
            stock(Path(folder), 5000, seed)
            errands = _placing(seed, PLACEMENTS)
            with Served(Path(folder), "--fleet", "fleet.json").ready() as daemon:
                while not waits_ms or not has_retuned(daemon):  # its first pass tunes every node
                    waits_ms += [1000 * wait_s for wait_s in drive(daemon, [errands.pop()])[2]]
                    time.sleep(0.03)
    shown = f"median {np.median(waits_ms):.0f} ms, longest {max(waits_ms):.0f} ms"
    yield f"{len(waits_ms)} placements while it re-tunes them all", shown, "", None


def _start(seeds):
    with TemporaryDirectory() as folder:
        assert stock(Path(folder), 13_000, 0, 50_000) == 50_000
        times_s = []
        for _ in seeds:
            started_s = time.perf_counter()
            with Served(Path(folder), "--fleet", "fleet.json").ready():
                times_s.append(time.perf_counter() - started_s)
    took_s = np.median(times_s)
    yield "start to ready, 50,000 workloads on 13,000 nodes", f"{took_s:.1f} s", "5 s", took_s <= 5


def _failover(seeds):
    times_s = []
    with TemporaryDirectory() as folder, closing(PostgreSql(which)) as server:
        (Path(folder) / "fleet.json").write_text(halls.fleet_of(5000).model_dump_json())
        arguments = (Path(folder), "--fleet", "fleet.json", "--state", server.url("postgres"))
        leader = Served(*arguments).ready()
        drive(leader, _placing(0, PLACEMENTS))
        for seed in seeds:
            standby = Served(*arguments).listening()
            standby.wait_for_log("standing by")
            with leader:
                leader.process.send_signal((signal.SIGKILL, signal.SIGSTOP)[seed % 2])
                started_s = time.perf_counter()
                eventually(lambda http=standby.http: http.get("/readyz").is_success)
                times_s.append(time.perf_counter() - started_s)
            leader = standby
        leader.stop()
    yield "a standby serves, at the longest", f"{max(times_s):.1f} s", "10 s", max(times_s) <= 10


def _days(seeds):
    times_s = []
    for nodes in (1000, 10_000):
        case = large_case(seeds[0], nodes)
        jobs = case.trace.jobs
        case = replace(
            case, trace=trace_of(jobs[i * len(jobs) // (10 * nodes)] for i in range(10 * nodes))
        )
        policy, started_s = policy_named("pareto", case.fleet, Planner(), 0), time.perf_counter()
        simulate(case, policy)
        times_s.append(time.perf_counter() - started_s)
    small_s, ratio = times_s[0], times_s[1] / times_s[0]
    yield "a day of 1,000 nodes and 10,000 arrivals", f"{small_s:.0f} s", "30 s", small_s <= 30
    yield "ten times that", f"{ratio:.1f} times", "15 times", ratio <= 15
