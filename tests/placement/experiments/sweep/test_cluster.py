"""Dask looks for a route to a public address unless told otherwise, so all of it, the sweep's
client too, runs in a network namespace that has only loopback.
"""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack
from importlib.util import find_spec

import pytest

from tests.conftest import _lack
from tests.placement.experiments.sweep.bench import COMPILING_S, FILES, GRID, invoke, numbers
from tests.servers import ROOT, Process, eventually

pytestmark = pytest.mark.long
ADDRESS = "tcp://127.0.0.1:8786"
ON_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
IMPATIENT = {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "2s"}


@pytest.fixture
def within(program, tmp_path):
    """What to put before a command, to run it in the namespace."""
    if not find_spec("distributed"):
        _lack("install the extra `dask`")
    is_root, ip = os.geteuid() == 0, program("ip")
    unshare = [program("unshare"), "--net", *([] if is_root else ["--map-root-user"])]
    trial = subprocess.run([*unshare, ip, "link", "set", "lo", "up"], capture_output=True)
    if trial.returncode:
        _lack(f"cannot make a network namespace: {trial.stderr.decode()}")
    hold = '"$0" link set lo up && echo ready && exec sleep 3600'
    with Process([*unshare, "sh", "-c", hold, ip], tmp_path, "namespace") as holder:
        holder.wait_for_log("ready")
        enter = [program("nsenter"), f"--target={holder.process.pid}", "--net"]
        enter += [] if is_root else ["--user", "--preserve-credentials"]
        links = subprocess.check_output([*enter, ip, "-brief", "link", "show", "up"], text=True)
        assert [line.split()[0] for line in links.splitlines()] == ["lo"]
        yield enter


@pytest.fixture
def dask(bench, within):
    """Starts a scheduler or a worker, in a folder that has none of the sweep's files."""
    folder = bench.folder / "cluster"
    folder.mkdir()
    with ExitStack() as running:

        def start(role, **variables):
            command = [*within, sys.executable, "-m", f"distributed.cli.dask_{role}", *ON_LOOPBACK]
            if role == "worker":
                command += [ADDRESS, "--no-nanny", "--nthreads", "2"]
            variables = bench.variables | {"DASK_TEMPORARY_DIRECTORY": str(folder)} | variables
            return running.enter_context(Process(command, folder, role, **variables))

        yield start


def test_two_workers_give_the_local_numbers_though_one_is_killed(bench, within, dask, undisturbed):
    dask("scheduler")
    workers = {worker.process.pid: worker for worker in (dask("worker"), dask("worker"))}
    for worker in workers.values():
        worker.wait_for_log("Registered to")
    bench.plan("hold-1")
    with bench.start(*GRID, "--dask", ADDRESS, within=within) as sweep:
        held = workers[bench.held_worker()]
        eventually(lambda: len(bench.kept()) == 5, COMPILING_S)  # by the other, meanwhile
        held.stop(signal.SIGKILL)
        assert sweep.process.wait(COMPILING_S) == 0, sweep.log
    assert "Traceback" not in sweep.log
    assert (len(bench.kept()), len(bench.notes("started"))) == (6, 7)
    assert numbers(invoke("sweep", *GRID, "--json").stdout) == undisturbed
    assert set(bench.notes("hosts")) == {"127.0.0.1"}


def test_a_worker_of_another_version_is_refused_however_late_it_joins(bench, within, dask):
    other = bench.folder / "other"
    for package in ("models", "placement", "simulator"):
        shutil.copytree(ROOT / package, other / package)
    with (other / "simulator/_score.py").open("a") as source:
        source.write("_J_PER_KWH = 1.0\n")
    dask("scheduler").wait_for_log("Scheduler at")
    with bench.start(*GRID, "--dask", ADDRESS, within=within) as sweep:
        sweep.wait_for_log("no workers; waiting")
        dask("worker", PYTHONPATH=str(other))
        assert sweep.process.wait(120) == 1
    assert "error: the Dask worker at tcp://127.0.0.1:" in sweep.log
    assert "install the same on every worker" in sweep.log
    assert bench.kept() == []


def test_a_lost_scheduler_ends_the_sweep_with_its_results_kept(bench, within, dask):
    scheduler = dask("scheduler")
    dask("worker").wait_for_log("Registered to")
    bench.plan("hold-1")
    grid = (*FILES, "--policy", "spread", "--dask", ADDRESS)
    with bench.start(*grid, within=within, **IMPATIENT) as sweep:
        bench.held_worker()
        scheduler.stop(signal.SIGKILL)
        assert sweep.process.wait(120) == 1
    assert f"error: lost the Dask scheduler at {ADDRESS}" in sweep.log
    assert "1 of 5 runs are in sweep.jsonl. Run the same command to resume." in sweep.log
    assert "Traceback" not in sweep.log


def test_an_unreachable_cluster_is_named(bench, within):
    result = bench.sweep(*GRID, "--dask", ADDRESS, within=within, **IMPATIENT)
    assert (result.returncode, result.stdout) == (1, "")
    assert f"error: cannot reach the Dask scheduler at {ADDRESS}" in result.stderr
    assert "Traceback" not in result.stderr
