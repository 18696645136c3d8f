"""Whole loops, in real processes."""

import json
import signal
import time

import pytest

from tests.benchmarks.enforcing import NODES, WORKLOADS, measure
from tests.placement.agent.machines import FANS, PACKAGES, Agent
from tests.placement.cli.test_cli import run
from tests.servers import eventually


def test_through_simulated_bmcs_the_caps_are_applied_and_bind(tmp_path):
    """Workloads scatter by seed. With this one, every node has work that draws well over a cap."""
    heavy = {"seed": 5, "cpus": 28, "profile": "compute", "max_slowdown": 10}
    observed = measure(tmp_path, "observe", None, **heavy)
    enforced = measure(tmp_path, "oversubscribe", 1250, **heavy)
    assert observed["placed"] == enforced["placed"] == WORKLOADS
    assert (observed["changed_bmcs"], enforced["changed_bmcs"]) == (0, NODES)
    for free, capped in zip(observed["caps"], enforced["caps"], strict=True):
        assert (free["state"], free["applied"]) == ("observed", None)
        assert (capped["state"], capped["read_back"]) == ("applied", capped["applied"])
        # The sensors' noise is 2%, and firmware follows the rest of the machine a step late.
        assert capped["drawn_w"] == pytest.approx(capped["applied"], rel=0.12)
        assert free["drawn_w"] > 1.15 * capped["applied"]
    for rack in (slice(0, 4), slice(4, 8)):
        caps_w = sum(capped["applied"] for capped in enforced["caps"][rack])
        assert sum(free["drawn_w"] for free in observed["caps"][rack]) > 1.3 * caps_w
    assert sum(free["drawn_w"] for free in observed["caps"]) > 2 * 1250
    assert (enforced["throttled_s"], enforced["over_budget_s"]) == (0, 0)
    assert enforced["max_cpu_c"] < 87


def test_a_simulated_hall_calls_no_configured_bmc_and_can_be_probed(serve, bmc, write):
    real = bmc()
    config = write("config.json", json.dumps({"redfish": {"urls": {"n1": real.url}}}))
    daemon = serve("--simulate", "--fleet", "fleet.csv", "--config", config, "--mode", "enforce")
    url = daemon.ready().http.get("/simulator/bmcs").json()["n1"]
    probed = json.loads(run("probe", "redfish", url, "--json").stdout)
    assert probed["controls"] == ["cpu_power_limit", "fan_speed"]
    assert daemon.http.post("/v1/agents/n1", json={}).status_code == 409
    assert (daemon.stop(), real.calls) == (0, [])


@pytest.fixture
def enforcing(serve, write, tmp_path):
    """A daemon for one node, and the flags of its agent."""
    config = {"fleet": "one.csv", "tokens": {"agent_key_file": "key"}}
    config |= {"actuation": {"mode": "enforce", "lease_s": 3, "min_interval_s": 0}}
    write("config.json", json.dumps(config | {"intervals": {"reconcile_s": 0.1}}))
    write("one.csv", "name,cpus,memory\nn01,112,384Gi\n")
    run("agent-token", "n01", "--key-file", write("key", "k" * 32), "--output", tmp_path / "token")
    daemon = serve("--config", "config.json").ready()
    return daemon, ("--url", daemon.url, "--token-file", tmp_path / "token")


def place(daemon, **workload):
    get = daemon.http.get
    eventually(lambda: get("/v1/controls/n01").json()["controls"]["cpus"]["state"] == "applied")
    return daemon.http.post("/v1/workloads", json={"name": "a", "memory": "1Gi", **workload}).json()


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "frozen"])
def test_an_agent_applies_a_decision_until_its_daemon_is_gone(enforcing, tree, ending):
    daemon, flags = enforcing
    tree.add_cgroup("a")
    originals = tree.settings()
    with Agent(tree, *flags, "--cgroup-root", tree.cgroup_root):
        decided = place(daemon, cpus=6)["settings"]
        eventually(lambda: tree.get(FANS, "pwm1_enable") == "1")
        limits_uw = (int(tree.get(zone, "constraint_1_power_limit_uw")) for zone in PACKAGES)
        assert sum(limits_uw) / 1e6 == pytest.approx(decided["cpu_power_limit_w"], rel=0.05)
        assert (tree.cgroup_root / "a/cpu.max").read_text().split() == ["600000", "100000"]
        daemon.process.send_signal(ending)
        eventually(lambda: tree.settings() == originals)


def test_a_real_busy_process_is_held_to_the_share_decided(enforcing, tree, real_cgroups):
    def throttlings():
        return int(real_cgroups.get("a", "cpu.stat").split("nr_throttled")[1].split()[0])

    def used_s():
        return int(real_cgroups.get("a", "cpuacct.usage")) / 1e9

    daemon, flags = enforcing
    with Agent(tree, *flags, "--cgroup-root", real_cgroups.root):
        real_cgroups.start_busy("a")
        share = place(daemon, cpus="100m")["settings"]["cpus"]
        eventually(lambda: throttlings() > 2)
        started_s, before_s, before = time.monotonic(), used_s(), throttlings()
        eventually(lambda: throttlings() > before + 15)  # so it did want more
        assert 0 < (used_s() - before_s) / (time.monotonic() - started_s) < 1.25 * share
        assert run("hand-back", "--url", daemon.url).exit_code == 0
        assert real_cgroups.get("a", "cpu.cfs_quota_us") == "-1"
