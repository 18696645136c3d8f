import json
import os
import signal
import subprocess

import pytest

from tests.placement.experiments.sweep.bench import FILES, GRID, invoke, numbers
from tests.servers import eventually

pytestmark = pytest.mark.long


def has_ended(worker, ps):
    state = subprocess.run([ps, "-o", "stat=", "-p", str(worker)], capture_output=True).stdout
    return state.strip()[:1] in (b"", b"Z")


def test_a_killed_sweep_resumes_where_it_stopped(bench, program, undisturbed):
    bench.plan("hold-2")
    with bench.start(*GRID, "--workers", "1") as sweep:
        worker = bench.held_worker()
        assert "in use by another sweep" in invoke("sweep", *GRID).stderr
        sweep.stop(signal.SIGKILL)
    eventually(lambda: has_ended(worker, program("ps")))
    resumed = bench.sweep(*GRID, "--workers", "1", "--json")
    assert "4 of 6 runs are in sweep.jsonl" in resumed.stderr
    assert bench.notes("started")[4:] == ["pareto 2", "pareto 2", "spread 2"]
    assert numbers(resumed.stdout) == undisturbed


def test_ctrl_c_says_how_to_resume(bench, program):
    bench.plan("hold-1")
    with bench.start(*FILES, "--policy", "spread", "--workers", "1") as sweep:
        worker = bench.held_worker()
        os.kill(worker, signal.SIGINT)  # a terminal sends it to both
        assert sweep.stop(signal.SIGINT) == 130
    assert "1 of 5 runs are in sweep.jsonl. Run the same command to resume." in sweep.log
    assert "Traceback" not in sweep.log
    assert has_ended(worker, program("ps"))


def test_a_killed_worker_loses_nothing(bench, undisturbed):
    bench.plan("hold-1")
    with bench.start(*GRID, "--workers", "2") as sweep:
        os.kill(bench.held_worker(), signal.SIGKILL)
        assert sweep.process.wait(600) == 0, sweep.log
    assert "seed 1: its worker was ended by signal 9" in sweep.log
    assert (len(bench.kept()), len(bench.notes("started"))) == (6, 7)
    assert numbers(invoke("sweep", *GRID, "--json").stdout) == undisturbed


def test_runs_that_always_fail_do_not_sink_the_rest(bench):
    bench.plan("raise-1")
    bench.plan("die-2")
    result = bench.sweep(*FILES, "--policy", "spread", "--seeds", "4", "--workers", "1", "--json")
    document = json.loads(result.stdout)
    assert (result.returncode, document["rows"][0]["seeds"]) == (1, 2)
    assert {run["seed"]: run["cause"] for run in document["failed"]} == {
        1: "ZeroDivisionError('spoilt')",
        2: "its worker was ended by signal 9",
    }
    assert "error: 2 of 4 runs failed" in result.stderr
    assert "Traceback" not in result.stderr
    assert [bench.notes("started").count(f"spread {seed}") for seed in range(4)] == [1, 3, 3, 1]
    assert [line["seed"] for line in bench.kept()] == [0, 3]
