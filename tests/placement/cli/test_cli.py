import json
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from placement._cli.app import app
from placement._engine.engine import Engine
from placement._experiments import runs
from placement._policies.names import POLICIES, USUAL_POLICIES
from simulator._scenarios import SCENARIOS

TRACE = "name,arrival_s,duration_s,cpus,memory\njob-1,0,3600,8,32Gi\njob-2,900,600,500m,1Gi\n"


def run(*arguments):
    return CliRunner().invoke(
        app, [str(argument) for argument in arguments], env={"COLUMNS": "400"}
    )


@pytest.fixture
def fleet(write):
    return write("fleet.csv", "name,cpus,memory,rack\nn01,64,256Gi,r1\n[bold]n02,32,64Gi,r1\n")


@pytest.fixture
def web(write):
    return write("web.json", '{"name": "web-1", "cpus": 4, "memory": "8Gi"}')


def test_place_prints_a_decision_as_json(fleet, web):
    result = run("place", web, "--fleet", fleet, "--seed", 3, "--json")
    decision = json.loads(result.stdout)
    assert (result.exit_code, decision["workload"]) == (0, "web-1")
    assert decision["node"] in ("n01", "[bold]n02")
    assert list(decision["objectives"]) == ["thermal", "power", "slo", "utilization"]
    assert list(decision["settings"]) == [
        *("fan_speed", "cpu_power_limit_w", "memory_power_limit_w", "airflow", "cpus")
    ]


def test_place_says_why_and_leaves_names_as_they_are(fleet, web):
    result = run("place", web, "--fleet", fleet, "--fronts", "--profile", "power=3, slo=1")
    assert result.exit_code == 0
    for expected in ("web-1 goes to", "fan speed", "front of [bold]n02 (CPU", "Fingerprint"):
        assert expected in result.stdout


def test_place_says_why_not_a_node(fleet, write):
    big = write("big.yaml", "name: big\ncpus: 48\nmemory: 1Gi\n")
    asking = ("place", big, "--fleet", fleet, "--why-not")
    assert run(*asking, "[bold]n02").stdout == (
        "[bold]n02 is ruled out: too few CPUs. It has 32 CPUs, and the workload needs 48.\n"
    )
    assert json.loads(run(*asking, "n01", "--json").stdout)["why_not"]["verdict"] == "chosen"
    assert run(*asking, "n9").exit_code == 2


def test_simulate_says_why_workloads_were_unplaced(fleet, write):
    rows = ["a,0,30000,64,1Gi", "b,1,60,64,1Gi", "wide,2,60,65,1Gi", "deep,3,60,1,1Ti"]
    trace = write("trace.csv", "\n".join(["name,arrival_s,duration_s,cpus,memory", *rows]))
    asking = ("simulate", "--fleet", fleet, "--trace", trace, "--policy", "spread")
    result = json.loads(run(*asking, "--json").stdout)
    assert result["policies"]["spread"]["unplaced"] == 3
    assert result["notes"][:2] == [
        "Unplaced under every policy, since no node fits: 1 asking for more CPUs than any node "
        "has; 1 asking for more memory than any node has.",
        "Unplaced since they gave up waiting for room: 1 under spread.",
    ]
    assert "--thin-trace kept 1 of 2 workloads" in run(*asking, "--thin-trace").stdout
    assert run(*asking, "--thin-trace", "--size-fleet").exit_code == 2


def test_no_fit_is_status_1_with_the_counts(fleet, write):
    huge = write("huge.yaml", "name: huge\ncpus: 48\nmemory: 1Ti\n")
    result = run("place", huge, "--fleet", fleet)
    assert result.exit_code == 1
    assert "1 too_few_cpus, 1 too_little_memory" in result.stdout
    assert json.loads(run("place", huge, "--fleet", fleet, "--json").stdout)["node"] is None


def test_breaking_is_not_reported_as_no_fit(fleet, web, monkeypatch):
    monkeypatch.setattr(Engine, "decide", lambda *_, **__: 1 / 0)
    result = run("place", web, "--fleet", fleet, "--json")
    assert (result.exit_code, result.stdout) == (1, "")
    assert "broke" in result.stderr


def test_a_bad_file_is_status_2_on_standard_error(fleet, write):
    trace = write("trace.csv", TRACE.replace("900", "-900"))
    result = run("simulate", "--fleet", fleet, "--trace", trace, "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.startswith(f"error: {trace}: row 3: arrival_s: should be greater")


@pytest.mark.parametrize(
    "option",
    [
        ("--policy", "best"),
        ("--policy", "pareto+tuned"),
        ("--scenario", "flood"),
        ("--cooling", "ice"),
        ("--solver", "magic"),
        ("--profile", "power=x"),
        ("--seed", "-1"),
    ],
)
def test_a_bad_option_is_status_2(option):
    result = run("simulate", *option)
    assert (result.exit_code, result.stdout) == (2, "")
    assert option[0] in result.stderr


def test_simulate_reports_every_policy_the_same_for_a_seed(fleet, write):
    command = ("simulate", "--fleet", fleet, "--trace", write("t.csv", TRACE), "--policy", "all")
    first, again, other = (
        json.loads(run(*command, "--json", "--seed", seed).stdout)["policies"] for seed in (1, 1, 2)
    )
    assert first == again != other
    assert tuple(first) == POLICIES
    for score in first.values():
        assert (score["placed"], score["unplaced"], score["throttled_node_hours"]) == (2, 0, 0)
        assert score["energy_kwh"] > 0 <= score["slo_miss_ratio"] < score["max_inlet_c"]


def test_simulate_prints_a_table(fleet, write):
    result = run("simulate", "--fleet", fleet, "--trace", write("t.csv", TRACE), "--no-sleep")
    rows = [line.split() for line in result.stdout.splitlines()]
    assert [row[0] for row in rows if len(row) == 11 and "%" in row[3]] == [
        *USUAL_POLICIES,
        "efficient+tuned+autoscaler",
    ]
    assert result.stdout.startswith("Simulated: 2 workloads on 2 nodes")


def test_help_lists_every_policy_and_scenario():
    text = run("simulate", "--help").stdout
    assert all(name in text for name in (*USUAL_POLICIES, *SCENARIOS))


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "placement", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numba", "numpy", "pydantic"}


def test_policies_run_in_processes_give_the_same_scores(fleet, write, monkeypatch):
    command = ("simulate", "--fleet", fleet, "--trace", write("t.csv", TRACE), "--json")
    in_turn = json.loads(run(*command).stdout)["policies"]
    monkeypatch.setattr(runs, "_WORTH_PROCESSES", 0)
    monkeypatch.setattr(runs, "usable_cores", lambda: 2)
    assert json.loads(run(*command).stdout)["policies"] == in_turn


def test_a_slurm_site_gets_a_report_from_its_two_outputs(write, tmp_path):
    nodes = write("nodes.txt", "NODELIST|PARTITION|CPUS|MEMORY\nn[1-3]|batch*|64|192000\n")
    jobs = write(
        "jobs.txt",
        "JobID|Partition|Submit|Elapsed|AllocTRES|JobName\n"
        "1|batch|2025-03-04T09:00:00|00:20:00|cpu=128,mem=384000M,node=2|private-name\n"
        "1.batch||2025-03-04T09:00:00|00:20:00|cpu=64,mem=192000M,node=1|batch\n",
    )
    report = tmp_path / "report.html"
    flags = ("--policy", "pareto", "--policy", "binpack", "--report", report, "--json")
    document = json.loads(run("simulate", "--fleet", nodes, "--trace", jobs, *flags).stdout)
    assert [score["placed"] for score in document["policies"].values()] == [1, 1]
    assert document["skipped_rows"] == {"steps within jobs": 1}
    assert document["levers"] == ["controls", "power-off"]  # nothing in a log can move
    assert "private-name" not in report.read_text()
