"""Pods a second at 1,000 nodes, from one real kube-scheduler with the extender and without.

Every extender is called as the shipped profile says.
"""

import json
import re
import socket
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from tests.benchmarks.cases import print_table, verdict
from tests.placement.kubernetes import manifests
from tests.placement.kubernetes.control_plane import ControlPlane
from tests.placement.kubernetes.objects import node, pod
from tests.servers import ROOT, Process, Served, eventually, free_port, metric

NODES, PODS, CANDIDATES = 1000, 1500, 500
_TYPES = ("x86-2015", "x86-2018", "x86-2020", "x86-2021")
_SETUPS = ("none", "idle", "idle, passing one node", "ours")
_NO_GRACE = {"gracePeriodSeconds": 0}


def report(seeds):
    runs, calls_ms = {name: [] for name in _SETUPS}, []
    with TemporaryDirectory() as folder, ControlPlane(Path(folder)) as plane:
        _prepare(plane)
        for _ in seeds:
            for name in _SETUPS:
                runs[name].append(_run(plane, name, calls_ms))
    rows, ours = [], np.array(runs["ours"])[:, 0]
    for name, found in runs.items():
        rates, cpus_ms = np.transpose(found)
        ratios = ours / rates
        spread = f"{ratios.mean():.2f} ({ratios.min():.2f} to {ratios.max():.2f})"
        met = verdict(ratios.mean() >= 0.8) if name.startswith("idle") else ""
        rows.append([name, f"{rates.mean():.0f}", f"{cpus_ms.mean():.2f}", spread, met])
    header = ["extender", "rate", "its CPU for a pod, ms", "ours against it", "at least 0.8"]
    print_table("Pods a second", header, rows)
    middle, tail = np.percentile(calls_ms, [50, 99])
    print(f"\nA call with {CANDIDATES} nodes: median {middle:.2f} ms, 99th percentile {tail:.2f}")


def _prepare(plane):
    plane.apply_rbac()
    labels = ({"pareto-placement/server-type": _TYPES[i % 4]} for i in range(NODES))
    plane.create([node(f"n{i}", 64, "256Gi", labels=own) for i, own in enumerate(labels)])


def _run(plane, setup, calls_ms):
    """Pods a second, and the extender's CPU time for each, in ms.

    The pods wait before the scheduler starts, so that creating them takes none of its time.
    """
    plane.call("DELETE", "/api/v1/namespaces/default/pods", json=_NO_GRACE)
    plane.create([pod(f"p{i}", 1 + i % 4, f"{1 + i % 7}Gi") for i in range(PODS)])
    with ExitStack() as stack, TemporaryDirectory() as folder:
        port = free_port()
        extender = _started(setup, plane, Path(folder), port, stack)
        extenders = [manifests.shipped_extender(f"127.0.0.1:{port}")] if extender else []
        scheduler = stack.enter_context(plane.scheduler(extenders, qps=5000))

        def bound():
            time.sleep(0.5)
            pattern = r'scheduler_schedule_attempts_total\{.*result="scheduled".*\} (\d+)'
            found = re.search(pattern, scheduler.http.get("/metrics").text)
            cpu_s = extender.cpu_s() if extender else 0
            return np.array([int(found[1]) if found else 0, time.perf_counter(), cpu_s])

        seen = eventually(lambda: (now := bound())[0] and [now])
        while seen[-1][0] < PODS:
            seen.append(bound())
        if setup == "ours":  # an extender that is ignored would pass for a quick one
            ended = (extender.http, "placement_holds_ended_total")
            eventually(lambda: metric(*ended, how="confirmed") == PODS)
            calls_ms += _calls_ms(port, extenders[0]["filterVerb"])
        pods, took_s, cpu_s = seen[-2] - seen[0]
        return pods / took_s, 1000 * cpu_s / pods


def _started(setup, plane, folder, port, stack):
    if setup == "none":
        return None
    if setup == "ours":
        own = {"kubeconfig": str(plane.kubeconfig()), "extender_listen": f"127.0.0.1:{port}"}
        (folder / "config.json").write_text(json.dumps({"kubernetes": own}))
        return stack.enter_context(Served(folder, "--config", "config.json")).ready()
    command = [sys.executable, ROOT / "tests/benchmarks/idle_extender.py", port]
    idle = stack.enter_context(Process(command + ["one"] * (setup != "idle"), folder, "idle"))
    idle.wait_for_log("running on")
    return idle


def _calls_ms(port, verb):
    """As a bare client sees them, over one connection."""
    random, times_ms = np.random.default_rng(0), []
    with (
        socket.create_connection(("127.0.0.1", port)) as connection,
        connection.makefile("rb") as reader,
    ):
        for number in range(300):
            names = [f"n{i}" for i in random.permutation(NODES)[:CANDIDATES]]
            body = json.dumps({"Pod": pod(f"q{number}", 1 + number % 4), "NodeNames": names})
            head = f"POST /extender/{verb} HTTP/1.1\r\nHost: localhost\r\n"
            started_s = time.perf_counter()
            connection.sendall(f"{head}Content-Length: {len(body)}\r\n\r\n{body}".encode())
            answer = b"".join(iter(reader.readline, b"\r\n"))
            assert answer.startswith(b"HTTP/1.1 200")
            reader.read(int(re.search(rb"content-length: (\d+)", answer)[1]))
            times_ms.append(1000 * (time.perf_counter() - started_s))
    return times_ms
