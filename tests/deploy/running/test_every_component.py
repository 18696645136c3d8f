"""Every lever enforced, installed once by kustomize and once by Helm. The tests run in order."""

import base64
import json
from contextlib import ExitStack

import pytest

from tests.deploy.chart import CHART
from tests.deploy.running.cluster import SPARE, Spare
from tests.deploy.running.images import IDLE
from tests.deploy.running.installing import NAME
from tests.deploy.running.network import NODE_ADDRESS
from tests.deploy.running.node import NODE
from tests.placement.actuation.power.emulators import Sushy
from tests.placement.agent.machines import FANS, Tree
from tests.placement.kubernetes.objects import controller, pod
from tests.placement.kubernetes.test_moves import MOVABLE
from tests.placement.kubernetes.test_power_off import hosts_of, powers
from tests.servers import Prometheus, every, scraping
from tests.telemetry.cards import Nvidia

HAS_CARDS = "nvidia.com/gpu.present"
SMALL = {"cpus": 0.1, "memory": "16Mi", "image": IDLE, "terminationGracePeriodSeconds": 0}


@pytest.fixture(scope="module", params=["kustomize", "helm"])
def ours(request, cluster, installation, folder, tmp_path_factory):
    scratch = tmp_path_factory.mktemp("machines")
    # Helm gets a namespace of another name.
    options = {"namespace": "elsewhere"} if request.param == "helm" else {}
    with ExitStack() as stack:
        stack.callback(cluster.patch, "nodes", NODE, {"metadata": {"labels": {HAS_CARDS: None}}})
        made = stack.enter_context(installation(**options))
        made.tool = request.param
        made.tree, made.cards = Tree(scratch), Nvidia(folder / "nvidia/cards")
        made.firmware = made.tree.settings()
        made.bmc = stack.enter_context(Sushy(scratch / "bmc", {SPARE: "On"}, NODE_ADDRESS)).ready()
        getattr(made, f"{made.tool}_everything")(made.tree.sysfs, made.bmc.url)
        yield made


def control(ours, name):
    return ours.http.get(f"/v1/controls/{NODE}").json()["controls"][name]


def test_the_agent_reports_and_sets_a_power_limit(cluster, ours):
    cluster.create([pod("busy", **SMALL)])
    cluster.wait(lambda: control(ours, "cpu_power_limit")["state"] == "applied")
    cluster.wait(lambda: ours.tree.limit_w() == control(ours, "cpu_power_limit")["desired"])
    assert ours.tree.get(FANS, "pwm1_enable") == "5"  # it cannot read the cards, so sets no fan
    cluster.wait(lambda: ours.http.get(f"/v1/nodes/{NODE}").json()["measured"]["cpu_c"] == 54)
    ours.check_logs()


def test_a_pod_is_moved_and_its_node_is_switched_off_and_woken(cluster, ours, tmp_path):
    with ExitStack() as stack:
        stack.callback(cluster.delete, "nodes", SPARE)
        # Bound before its node exists, so that the node is never empty.
        cluster.create([pod("ballast", nodeName=SPARE, **SMALL)])
        spare = stack.enter_context(Spare(cluster, tmp_path / "spare", ours.bmc))
        cluster.patch("nodes", NODE, {"spec": {"unschedulable": True}})
        cluster.create([controller("Deployment", "web", 1, annotations=MOVABLE, **SMALL)])
        cluster.wait(lambda: hosts_of(cluster, "web") == [SPARE])
        cluster.patch("nodes", NODE, {"spec": {"unschedulable": False}})
        cluster.delete("pods", "ballast")

        cluster.wait(lambda: hosts_of(cluster, "web") == [NODE])
        cluster.wait(lambda: powers(ours) == {NODE: "on", SPARE: "off"})
        (move,) = every(ours.http, "/v1/moves")
        assert (move["reason"], move["state"]) == ("empty", "done")
        assert ours.bmc.state_of(SPARE) == "Off"

        there = {"nodeSelector": {"kubernetes.io/hostname": SPARE}, "labels": {"app": "choosy"}}
        cluster.create([pod("choosy", **SMALL, **there)])
        cluster.wait(lambda: hosts_of(cluster, "choosy") == [SPARE])
        assert spare.changes == [f"stop {SPARE}", f"start {SPARE}"]
        cluster.delete("pods", "choosy")
    ours.check_logs()


def test_on_a_node_with_cards_the_other_agent_takes_over_and_limits_them(cluster, ours):
    cards = {"nvidia.com/gpu": "2"}  # as a device plugin would report them
    cluster.patch("nodes", f"{NODE}/status", {"status": {"capacity": cards, "allocatable": cards}})
    cluster.patch("nodes", NODE, {"metadata": {"labels": {HAS_CARDS: "true"}}})
    cluster.wait(lambda: control(ours, "gpu_power_limit")["via"] == "agent")
    cluster.wait(lambda: not ours.pods(f"{NAME}-agent"))
    training = pod("training", annotations={"pareto-placement/max-slowdown": "100%"}, **SMALL)
    training["spec"]["containers"][0]["resources"]["limits"] = cards
    cluster.create([training])
    cluster.wait(lambda: control(ours, "gpu_power_limit")["state"] == "applied")
    cluster.wait(lambda: ours.cards.limits_w() == [control(ours, "gpu_power_limit")["desired"]] * 2)
    assert max(ours.cards.limits_w()) < 400
    assert control(ours, "fan_speed")["state"] != "absent"
    ours.check_logs()


def test_prometheus_scrapes_what_the_monitor_describes(cluster, ours, program, tmp_path):
    """The test does the Prometheus Operator's part."""

    def get(*what):
        return json.loads(ours.kubectl("get", *what, "--output=json"))

    spec = get("servicemonitor", NAME)["spec"]
    (endpoint,) = spec["endpoints"]
    labels = ",".join(f"{key}={value}" for key, value in spec["selector"]["matchLabels"].items())
    (service,) = get("services", "--selector", labels)["items"]
    ((address, ports),) = cluster.endpoints(ours.namespace, service["metadata"]["name"])
    secret = endpoint["authorization"]["credentials"]
    token = base64.b64decode(get("secret", secret["name"])["data"][secret["key"]]).decode()
    job = scraping(NAME, f"{address}:{ports[endpoint['port']]}", endpoint["path"])
    job["authorization"] = {"credentials": token}
    job["relabel_configs"] = [
        {key.replace("targetLabel", "target_label"): value for key, value in rule.items()}
        for rule in endpoint["relabelings"]
    ]
    config = {"scrape_configs": [job]}
    if ours.tool == "helm":
        (tmp_path / "rules.json").write_text(json.dumps(get("prometheusrule", NAME)["spec"]))
        config["rule_files"] = ["rules.json"]
    with Prometheus(program, tmp_path, config) as prometheus:
        cluster.wait(
            lambda: prometheus.query('min(placement_cluster_in_sync{job="placement"}) == 1')
        )
        cluster.wait(lambda: not prometheus.query('ALERTS{alertname="PlacementDown"}'))


def test_a_new_pod_has_the_state_and_removing_the_agents_restores_the_machine(cluster, ours):
    before = ours.http.get("/v1/workloads/default/training").json()
    moves = list(every(ours.http, "/v1/moves"))  # which the cluster could not tell a new daemon
    if ours.tool == "helm":  # nothing but the configuration changes
        ours.helm("upgrade", NAME, CHART, "--reuse-values", "--set=config.deadline_ms=300")
    else:
        ours.kubectl("rollout", "restart", f"deployment/{NAME}")
    address = ours.http.base_url
    ours.await_daemon()
    assert ours.http.base_url != address
    assert ours.http.get("/v1/workloads/default/training").json()["node"] == before["node"]
    assert list(every(ours.http, "/v1/moves")) == moves != []
    cluster.wait(lambda: ours.tree.limit_w() == control(ours, "cpu_power_limit")["desired"])

    if ours.tool == "helm":
        ours.helm("uninstall", NAME)
        assert "Bound" in ours.kubectl("get", "persistentvolumeclaim", NAME)
    else:
        ours.kubectl("delete", "daemonsets", "--all")
    cluster.wait(lambda: not ours.pods(f"{NAME}-agent-nvidia"))
    assert (ours.tree.settings(), ours.cards.limits_w()) == (ours.firmware, [400, 400])
