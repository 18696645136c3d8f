"""A day on 1,000 nodes with every lever, against `spread`: each decision, and the whole day."""

import time

import numpy as np

from placement._engine.search.planner import Planner
from placement._policies import policy_named
from simulator._run import simulate
from tests.benchmarks.cases import large_case, print_table, verdict

_WARMING_NODES = 110  # the fewest that get a generated day


def report(seeds):
    times_ms = {"pareto": [], "spread": []}
    days_s = dict.fromkeys(times_ms, 0.0)
    for name in times_ms:  # loads the kernels
        _play(name, large_case(0, _WARMING_NODES))
    for seed in seeds:
        case = large_case(seed)
        for name, times in times_ms.items():
            policy, took_s = _play(name, case)
            times += [1000 * time_s for time_s in policy.decision_times_s]
            days_s[name] += took_s / len(seeds)
    rows = []
    for name, times in times_ms.items():
        middle, tail = np.percentile(times, [50, 99])
        ratio = middle / np.median(times_ms["spread"])
        day_ratio = days_s[name] / days_s["spread"]
        met = verdict(middle <= 2 and day_ratio <= 2) if name == "pareto" else ""
        figures = (f"{middle:.2f}", f"{tail:.2f}", f"{ratio:.1f}", f"{days_s[name]:.1f}")
        rows.append([name, f"{len(times):,}", *figures, f"{day_ratio:.2f}", met])
    header = ["policy", "decisions", "median, ms", "99th percentile", "times spread"]
    header += ["the day, CPU s", "times spread", "at most 2 ms, and a day of 2 times"]
    print_table("A day at 1,000 nodes", header, rows)


def _play(name, case):
    started_s = time.process_time()
    policy = policy_named(name, case.fleet, Planner(threads=1), case.seed)
    simulate(case, policy)
    return policy, time.process_time() - started_s
