"""A durable placement over HTTP at 5,000 nodes, alone and in batches, against the yardstick."""

from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from placement._daemon.state.entries import Entry
from placement._engine.ledger import Ledger
from placement._store.opening import open_store
from placement._store.store import Changes
from placement._store.tables import DECISIONS, WORKLOADS
from tests.benchmarks import halls
from tests.benchmarks.cases import print_table, verdict
from tests.benchmarks.daemon import CLIENTS, drive, sync_ms
from tests.benchmarks.yardstick import solve_ms
from tests.servers import Served, eventually, metric

NODES, ROUNDS, PLACEMENTS, BATCH = 5000, 3, 1600, 50
_TARGETS = {"alone": 0.5, f"in batches of {BATCH}": 0.25}


def report(seeds):
    rounds = {way: [] for way in _TARGETS}
    for seed in seeds:
        with TemporaryDirectory() as folder:
            stock(Path(folder), NODES, seed)
            arrivals = halls.workloads(seed + 1)
            with Served(Path(folder), "--fleet", "fleet.json").ready() as daemon:
                eventually(lambda: has_retuned(daemon))
                for way in [*_TARGETS] * ROUNDS:
                    rounds[way].append(_round(daemon, list(islice(arrivals, PLACEMENTS)), way))
            fsync_ms = sync_ms(Path(folder))
    rows = []
    for way, target in _TARGETS.items():
        took_ms, unit_ms = np.transpose(rounds[way])[:2]
        ratios = took_ms / unit_ms
        ratio = np.median(ratios)
        rows.append(
            [
                way,
                *(f"{time_ms:.3f}" for time_ms in np.median(rounds[way], axis=0)),
                f"{ratio:.2f} ({ratios.min():.2f} to {ratios.max():.2f})",
                f"at most {target}: {verdict(ratio <= target)}",
            ]
        )
    header = ["sent", "ms for each", "yardstick", "daemon's CPU", "searching", "committing"]
    title = f"Durable placements at {NODES:,} nodes, from {CLIENTS} clients"
    print_table(title, [*header, "ratio", "target"], rows)
    print(f"\nAn fsync takes {fsync_ms:.2f} ms.")


def _round(daemon, workloads, way):
    """The figures of a row, in ms. The workloads are then released, or the hall would fill up."""
    errands = placing(workloads) if way == "alone" else _in_batches(workloads)
    unit_ms, before = solve_ms(), _totals(daemon)
    cpu_s = daemon.cpu_s()
    took_s, _, _ = drive(daemon, errands)
    cpu_s = daemon.cpu_s() - cpu_s
    unit_ms = (unit_ms + solve_ms()) / 2
    placed, *parts_s = _totals(daemon) - before
    assert placed >= 0.99 * len(workloads), placed
    drive(daemon, ([("DELETE", f"/v1/workloads/{one.name}", b"")] for one in workloads))
    took_ms, *parts_ms = 1000 * np.array([took_s, cpu_s, *parts_s]) / placed
    return took_ms, unit_ms, *parts_ms


def _totals(daemon):
    return np.array(
        [
            metric(daemon.http, "placement_decisions_total", outcome="placed"),
            metric(daemon.http, "placement_stage_duration_seconds_sum") or 0,
            metric(daemon.http, "placement_store_commit_duration_seconds_sum"),
        ]
    )


def placing(workloads):
    return [[("POST", "/v1/workloads", _body_of(workload))] for workload in workloads]


def _in_batches(workloads):
    bodies = list(map(_body_of, workloads))
    lists = (b",".join(bodies[at : at + BATCH]) for at in range(0, len(bodies), BATCH))
    return [[("POST", "/v1/workloads:batch", b'{"workloads":[%b]}' % items)] for items in lists]


def _body_of(workload):
    return workload.model_dump_json(exclude_defaults=True).encode()


def has_retuned(daemon):
    return metric(daemon.http, "placement_job_runs_total", job_name="retune", result="ok")


def stock(folder, nodes, seed, most=None):
    """A fleet, and a state in which it is half full."""
    fleet, changes = halls.fleet_of(nodes), Changes()
    (folder / "fleet.json").write_text(fleet.model_dump_json(exclude_defaults=True))
    filling = islice(halls.half_filling(Ledger(fleet), seed), most)
    for number, (workload, seat) in enumerate(filling, start=1):
        entry = Entry(workload, number, fleet.nodes[seat.node].name, seat.cpus, 0, 0.0, None, None)
        changes.put(WORKLOADS, entry.as_row())
        row = {"id": number, "workload": workload.name, "decided_s": 0.0}
        changes.put(DECISIONS, row | {"document": "{}", "fronts": b""})
    with open_store(folder / "placement.db") as store:
        store.write(changes)
    return len(changes.rows[WORKLOADS])
