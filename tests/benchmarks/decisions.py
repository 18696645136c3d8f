"""Decisions on large half-full halls, against the yardstick, and searches on two threads."""

import gc
import multiprocessing
import resource
import time
from itertools import islice

import numpy as np

from placement._engine import Planner, book_attempt, book_decision, decision_of, find_due
from tests.benchmarks import halls, yardstick
from tests.benchmarks.cases import print_table, verdict

_DECISIONS, _UNTIMED = 3000, 10
_YARDSTICK_EVERY = 100  # decisions; a shared machine's speed changes from second to second
_RETUNED_AT_ONCE = 128
_BATCHES = 200


def report(seeds):
    rows = [
        [name, result, target, verdict(met) if target else ""]
        for measure in (_decisions, _threads)
        for name, result, target, met in measure(seeds)
    ]
    print_table("Decisions", ["measure", "result", "target", ""], rows)


def _explained(ledger, planner, attempt):
    decision = decision_of(attempt, ledger, planner, False)
    if decision.node:
        book_decision(ledger, attempt.workload, attempt.demand, decision, 0.0)


def _unexplained(ledger, _, attempt):
    book_attempt(ledger, attempt, 0.0)


def _decide(task):
    """Each is followed by the release of a workload at random, so the hall stays half full.

    Nothing is kept from one decision to the next, so a replica takes as long as any workload.
    """
    nodes, seed, finish = task
    planner, times_ms, solves_ms = Planner(threads=1), [], []
    ledger, residents = halls.half_full(nodes, planner, seed)
    arrivals = list(islice(halls.workloads(seed + 1), _DECISIONS))
    gc.freeze()  # as the daemon does
    for number, workload in enumerate(arrivals):
        if number % _YARDSTICK_EVERY == 0:
            solves_ms.append(yardstick.solve_ms(5))
        started_s = time.perf_counter()
        finish(ledger, planner, planner.attempt(ledger, workload, number))
        times_ms.append(1000 * (time.perf_counter() - started_s))
        ledger.release(residents.popleft(), 0.0)
    return times_ms[_UNTIMED:], solves_ms, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def _decisions(seeds):
    kinds = ((5000, _explained), (5000, _unexplained), (50_000, _explained))
    tasks = [(nodes, seed, finish) for seed in seeds for nodes, finish in kinds]
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        runs = pool.map(_decide, tasks, 1)
    explained, unexplained, far = (
        [*zip(*runs[first :: len(kinds)], strict=True)] for first in range(len(kinds))
    )
    for name, (times_ms, solves_ms, _) in (
        ("a decision at 5,000 nodes, with its explanation", explained),
        ("the same with no explanation, as a simulation makes it", unexplained),
    ):
        middle, solve = np.median(times_ms), np.median(solves_ms)
        shown = f"{middle / solve:.2f} of a solve ({middle:.2f} ms, and {solve:.2f} ms)"
        yield name, shown, "0.2", middle / solve <= 0.2
    near_ms, far_ms = (np.percentile(each[0], [50, 99]) for each in (explained, far))
    yield "the first one's 99th percentile", f"{near_ms[1]:.2f} ms", "2 ms", near_ms[1] <= 2
    ratios = far_ms / near_ms
    shown = "{:.2f} and {:.2f} times".format(*ratios)
    yield "its median and 99th percentile at 50,000", shown, "3 times", max(ratios) <= 3
    peak_gb = max(far[2])
    yield "the most memory at 50,000", f"{peak_gb:.2f} GB", "1 GB", peak_gb <= 1


def _threads(seeds):
    planners = Planner(threads=1), Planner(threads=2)
    ledger, _ = halls.half_full(5000, planners[0], 0)
    attempts = (planners[0].attempt(ledger, w, 0) for w in islice(halls.workloads(1), _BATCHES))
    shortlists = [attempt.search for attempt in attempts if attempt.search]
    firsts = np.linspace(0, 4500, _BATCHES, dtype=int).tolist()
    due = [find_due(ledger, 7200.0, first, _RETUNED_AT_ONCE) for first in firsts]
    for name, batches, target in (
        (f"a batch of {_RETUNED_AT_ONCE} nodes to re-tune", due, 1.6),
        ("one decision's shortlist", shortlists, None),
    ):
        times_s = [[], []]
        for _ in seeds:
            for planner, times in zip(planners, times_s, strict=True):
                for batch in batches:
                    started_s = time.perf_counter()
                    planner.search(batch.nodes, batch.problems, 0)
                    times.append(time.perf_counter() - started_s)
        ratio = np.median(times_s[0]) / np.median(times_s[1])
        goal = (f"{target} times", ratio >= target) if target else ("", None)
        yield f"two threads against one, over {name}", f"{ratio:.2f} times", *goal
