"""The daemon, Prometheus and node_exporter together, with the scrape config that we ship."""

import json
import math
import re
import subprocess
from contextlib import ExitStack, suppress
from itertools import count

import httpx
import pytest
import yaml

from tests.servers import ROOT, Forked, Prometheus, eventually, every, free_port, metric, scraping
from tests.telemetry.exporters import node_exporter

DEPLOY = ROOT / "deploy"
FLEET = """
zones: [{name: east, power_budget_w: 9000}]
racks: [{name: r1, power_budget_w: 5000}, {name: r2}, {name: r3}]
nodes: [{name: n1, rack: r1}, {name: n2, rack: r2}, {name: n3, rack: r3}]
sleep: {enabled: false}
"""
REAL_FLEET = """
racks: [{name: roomy}, {name: 'a "tight" one', power_budget_w: 1}]
nodes:
  - {name: linux, rack: roomy, cpus: 8, memory: 8Gi, gpus: 2, controls: [gpu_power_limit]}
  - {name: spare, rack: 'a "tight" one', cpus: 8, memory: 8Gi}
"""
REAL_CONFIG = """
fleet: real.yaml
profile: energy
actuation: {rules: [{mode: client, controls: gpu_power_limit}]}
"""
_numbers = count()


@pytest.fixture(scope="module")
def site(program, tmp_path_factory):
    """`simulated` and `real` are daemons that see their halls only through Prometheus."""
    folder, port = tmp_path_factory.mktemp("site"), free_port()
    (folder / "hall.yaml").write_text(FLEET)
    (folder / "real.yaml").write_text(REAL_FLEET)
    (folder / "config.yaml").write_text(REAL_CONFIG)
    variables = {
        "PLACEMENT_TELEMETRY__URL": f"http://127.0.0.1:{port}",
        "PLACEMENT_TELEMETRY__MAX_AGE_S": "3",
        "PLACEMENT_INTERVALS__TELEMETRY_S": "0.5",
    }
    program("prometheus")
    with ExitStack() as stack:
        exporter = stack.enter_context(node_exporter(program, folder))
        arguments = ("--simulate", "--no-arrivals", "--fleet", "hall.yaml", "--speed", 300)
        simulated = stack.enter_context(Forked(folder, *arguments, **variables)).ready()
        real = stack.enter_context(Forked(folder, "--config", "config.yaml", **variables)).ready()
        shipped = (DEPLOY / "prometheus.yml").read_text()
        config = yaml.safe_load(shipped.replace("placement:8470", f"127.0.0.1:{simulated.port}"))
        config["rule_files"] = [str(DEPLOY / name) for name in config["rule_files"]]
        config["scrape_configs"].append(scraping("node", exporter.address, node="linux"))
        config["scrape_configs"].append(scraping("real", f"127.0.0.1:{real.port}"))
        yield simulated, real, stack.enter_context(Prometheus(program, folder, config, port))


def place(daemon, cpus=8, **query):
    body = {"name": f"w{next(_numbers)}", "cpus": cpus, "memory": "1Gi", "profile": "compute"}
    answer = daemon.http.post("/v1/workloads", json=body | {"max_slowdown": 2}, params=query)
    assert answer.is_success, answer.text
    return answer.json()


def test_the_daemon_reads_a_real_node_exporter_back(site):
    _, real, _ = site
    eventually(lambda: real.http.get("/v1/nodes/linux").json()["measured"]["cpu_c"] == 61)
    eventually(
        lambda: metric(real.http, "placement_telemetry_nodes", signal="cpu_utilization", state="ok")
    )
    decision = place(real, cpus=1)
    assert decision["prediction"]["has_telemetry"]
    assert decision["explanation"]["telemetry"]["faults"]["inlet_c"] == "missing"


def test_a_budgets_alert_names_the_rack_the_excess_and_the_cause(site):
    _, real, prometheus = site
    eventually(lambda: prometheus.query('ALERTS{alertname="PlacementRackOverBudget"}'))

    def of_racks():  # an alert lapses whenever a scrape times out
        found = httpx.get(f"{prometheus.url}/api/v1/alerts", trust_env=False).json()["data"]
        return [alert["annotations"] for alert in found["alerts"] if "rack" in alert["labels"]]

    (said,) = eventually(of_racks)
    excess_w = metric(real.http, "placement_budget_excess_watts", cause="idle")
    assert said["summary"] == f'Rack a "tight" one is {excess_w:.0f} W over its budget.'
    assert "even with every node idle" in said["description"]


def test_every_dashboard_query_and_every_metric_in_an_alert_has_data(site):
    simulated, real, prometheus = site
    panels = json.loads((DEPLOY / "grafana/dashboard.json").read_text())["panels"]
    queries = {re.sub(r"\$__\w+", "30s", t["expr"]) for p in panels for t in p["targets"]}
    # With their labels, but for a budget's, whose series exist only while it is exceeded.
    selector = r"placement_budget_excess_watts|placement_\w+(?:{[^}]*})?"
    queries |= set(re.findall(selector, (DEPLOY / "alerts.yml").read_text()))
    queries.remove("placement_cluster_in_sync")  # the tests with a cluster read it
    place(simulated)
    training = {"name": "training", "cpus": 1, "memory": "1Gi", "gpus": 2, "max_slowdown": 1}
    real.http.post("/v1/workloads", json=training).raise_for_status()

    missing = sorted(queries)

    def unanswered():
        simulated.http.delete(f"/v1/workloads/{place(simulated)['workload']}")
        missing[:] = (q for q in missing if not any(map(math.isfinite, prometheus.query(q))))
        return missing

    with suppress(AssertionError):  # so that a failure names the queries
        eventually(lambda: not unanswered())
    assert missing == []
    assert len(queries) > 30
    groups = httpx.get(f"{prometheus.url}/api/v1/rules", trust_env=False).json()["data"]["groups"]
    assert {rule["health"] for group in groups for rule in group["rules"]} == {"ok"}


def test_promtool_accepts_the_metrics_and_the_docs_list_them(site, program):
    simulated, _, _ = site
    place(simulated, dry_run=True)
    for path in ("/simulator/metrics", "/metrics"):
        text = simulated.http.get(path).text
        command = [program("promtool"), "check", "metrics"]
        result = subprocess.run(command, input=text, capture_output=True, text=True)
        assert (result.returncode, result.stderr) == (0, "")
    documented = (ROOT / "docs/metrics.md").read_text()
    names = re.findall(r"# TYPE placement_(?!process_)(\w+)", text)
    assert [name for name in names if f"`{name}`" not in documented] == []


def test_a_node_that_turns_hot_gets_no_more_work_and_placing_outlives_prometheus(site):
    simulated, _, prometheus = site
    for workload in list(every(simulated.http, "/v1/workloads")):
        simulated.http.delete(f"/v1/workloads/{workload['name']}")
    favourite = place(simulated, cpus=40)["node"]
    eventually(lambda: place(simulated, cpus=2, dry_run=True)["node"] == favourite)
    simulated.http.put(f"/simulator/nodes/{favourite}/blockage", json={"share": 0.9})
    eventually(lambda: prometheus.query('placement_nodes{state="too_hot"} == 1'))
    decisions = [place(simulated, cpus=2) for _ in range(20)]
    assert favourite not in {decision["node"] for decision in decisions}
    assert decisions[0]["explanation"]["ruled_out"] == {"too_hot": 1}

    prometheus.stop()
    eventually(lambda: not place(simulated, dry_run=True)["prediction"]["has_telemetry"])
    assert place(simulated)["explanation"]["telemetry"]["faults"]["cpu_c"] == "stale"
    assert metric(simulated.http, "placement_telemetry_age_seconds") > 2
    assert "Prometheus does not answer" in simulated.log
    assert "Traceback" not in simulated.log
