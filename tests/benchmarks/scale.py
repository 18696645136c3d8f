"""Speed at fleet scale: decisions, threads, HTTP, re-tuning, starting, simulating, failing over."""

import gc
import multiprocessing
import resource
import signal
import time
from contextlib import closing
from dataclasses import replace
from itertools import islice
from pathlib import Path
from shutil import which
from tempfile import TemporaryDirectory

import numpy as np

from placement._engine.engine import book_decision
from placement._engine.explanation.decision import decision_of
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

DECISIONS_TIMED, PLACEMENTS = 3000, 4000


def report(seeds):
    rows = []
    for measure in (_decisions, _threads, _retuning, _http, _start, _failover, _days):
        for name, result, target, met in measure(seeds):
            rows.append([name, result, target, verdict(met) if target else ""])
            print(*rows[-1], sep="; ", flush=True)
    print_table("At scale", ["measure", "result", "target", ""], rows)


def _decide(task):
    """Each is followed by the release of a workload at random, so the hall stays half full."""
    nodes, seed = task
    planner, times_ms = Planner(threads=1), []
    ledger, residents = halls.half_full(nodes, planner, seed)
    arrivals = list(islice(halls.workloads(seed + 1), DECISIONS_TIMED))
    gc.freeze()  # as the daemon does
    for number, workload in enumerate(arrivals):
        started_s = time.perf_counter()
        attempt = planner.attempt(ledger, workload, number)
        decision = decision_of(attempt, ledger, planner, False)
        if decision.node:
            book_decision(ledger, workload, attempt.demand, decision, 0.0)
        times_ms.append(1000 * (time.perf_counter() - started_s))
        ledger.release(residents.popleft(), 0.0)
    return times_ms[10:], resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def _decisions(seeds):
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        runs = pool.map(_decide, [(nodes, seed) for seed in seeds for nodes in (5000, 50_000)], 1)
    (middle, tail), (far_middle, far_tail) = (
        np.percentile([times for times, _ in runs[first::2]], [50, 99]) for first in (0, 1)
    )
    yield "a decision at 5,000 nodes, median", f"{middle:.2f} ms", "0.5 ms", middle <= 0.5
    yield "its 99th percentile", f"{tail:.2f} ms", "2 ms", tail <= 2
    ratios = far_middle / middle, far_tail / tail
    yield "both at 50,000", "{:.2f} and {:.2f} times".format(*ratios), "3 times", max(ratios) <= 3
    peak_gb = max(peak for _, peak in runs)
    yield "the most memory at 50,000", f"{peak_gb:.2f} GB", "1 GB", peak_gb <= 1


def _threads(seeds):
    planners = Planner(threads=1), Planner(threads=2)
    ledger, _ = halls.half_full(5000, planners[0], 0)
    searches = [planners[0].attempt(ledger, w, 0).search for w in islice(halls.workloads(1), 500)]
    times_s = [[], []]
    for _ in seeds:
        for planner, times in zip(planners, times_s, strict=True):
            for search in filter(None, searches):
                started_s = time.perf_counter()
                planner.search(search.nodes, search.problems, 0)
                times.append(time.perf_counter() - started_s)
    ratio = np.median(times_s[0]) / np.median(times_s[1])
    yield "two threads against one, solving", f"{ratio:.2f} times", "1.5 times", ratio >= 1.5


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
