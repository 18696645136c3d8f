"""The daemon, under its shipped role, between a real API server and a real kube-scheduler."""

import json
import re
import signal
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

from placement._daemon.config.loader import load_config
from tests.placement.cli.test_cli import run
from tests.placement.kubernetes import manifests
from tests.placement.kubernetes.objects import pod
from tests.placement.kubernetes.rig import hall_of
from tests.placement.kubernetes.test_limits import refused
from tests.servers import eventually, every, metric


def test_200_pods_land_where_the_engine_chose_and_free_their_room_again(cluster, plane):
    nodes = hall_of(50)
    tainted, chosen = [f"n{i:02}" for i in (2, 10, 22)], ("n04", "n08")
    for one in nodes:
        name = one["metadata"]["name"]
        one["spec"]["taints"] = [{"key": "mine", "effect": "NoSchedule"}] * (name in tainted)
        one["metadata"]["labels"]["disk"] = "ssd" if name in chosen else "hdd"
    plane.create(nodes)
    cluster.serve().schedule()
    trial = {"name": "trial", "cpus": 2, "memory": "1Gi", "selector": {"disk": "hdd"}}
    for name in tainted:
        cluster.http.post(f"/v1/nodes/{name}/cordon")
    favourite = cluster.http.post("/v1/workloads?dry_run=true", json=trial).json()["node"]
    for name in tainted:
        cluster.http.post(f"/v1/nodes/{name}/uncordon")
    cluster.heat(favourite)

    picky = [pod(f"picky-{i}", 1, nodeSelector={"disk": "ssd"}) for i in range(10)]
    plane.create([*picky, *(pod(f"p{i}", 2) for i in range(190))])
    bindings = cluster.settled(200)
    decisions = {d["workload"]: d for d in reversed(list(every(cluster.http, "/v1/decisions")))}
    assert {name: d["node"] for name, d in decisions.items()} == bindings
    assert all(" goes to " in decision["summary"] for decision in decisions.values())
    assert metric(cluster.http, "placement_holds_ended_total", how="confirmed") == 200
    used = Counter(bindings.values())
    assert not used.keys() & {favourite, *tainted}
    assert {bindings[f"default/picky-{i}"] for i in range(10)} <= set(chosen)
    assert len(used) < 40  # the default scheduler would have used them all
    eventually(lambda: f"default/p7 goes to {bindings['default/p7']}" in cluster.described("p7"))
    assert re.search(r"The runner-up, n\d+, would add [\d.]+ W", cluster.described("p7"))
    assert cluster.http.delete("/v1/workloads/default/p7").status_code == 409

    plane.delete("pods", *(name.partition("/")[2] for name in bindings))
    eventually(lambda: cluster.bookings() == {})
    assert {one["free"]["cpus"] for one in every(cluster.http, "/v1/nodes")} == {32}
    assert metric(cluster.http, "placement_job_runs_total", result="failed") == 0


def test_pods_schedule_while_the_daemon_is_down_and_it_catches_up_before_it_is_ready(
    cluster, plane
):
    plane.create(hall_of(12))
    cluster.serve().schedule()
    with ThreadPoolExecutor(1) as pool:
        creating = pool.submit(plane.create, [pod(f"p{i}") for i in range(120)])
        booked = eventually(cluster.bookings)
        cluster.daemon.stop(signal.SIGKILL)
        creating.result()
    plane.create([pod(f"late-{i}") for i in range(20)])
    eventually(lambda: len(plane.bindings()) == 140, 180)
    gone, *_ = (name.partition("/")[2] for name in booked)
    plane.delete("pods", gone, "late-0")
    plane.create([pod("late-0", 3, scheduler="another", nodeName="n05")])

    bindings = plane.bindings()
    assert cluster.serve().bookings() == bindings
    free = {one["name"]: one["free"]["cpus"] for one in every(cluster.http, "/v1/nodes")}
    taken = Counter(bindings.values()) + Counter(n05=2)
    assert free == {name: 32 - taken[name] for name in free}
    assert (
        "bound to n05 by its scheduler"
        in run("explain", "default/late-0", "--url", cluster.daemon.url).stdout
    )


def test_refusals_and_bad_annotations_show_in_kubectl_describe(cluster, plane):
    plane.create(hall_of(2))
    cluster.serve().schedule().heat("n00")
    plane.create([pod("odd", annotations={"pareto-placement/max-slowdown": "lots"})])
    assert cluster.settled(1) == {"default/odd": "n01"}
    eventually(lambda: "BadAnnotation" in cluster.described("odd"))
    cluster.heat("n01")
    plane.create([pod("stuck")])
    eventually(lambda: "2 pareto-placement: CPU is too hot" in cluster.described("stuck"))

    # A pod's event has the sentences of `placement explain`, in watts, degrees and per cent.
    eventually(lambda: "Placed" in cluster.described("odd"))
    (placed,) = (event for event in plane.list("events") if event["reason"] == "Placed")
    account = cluster.http.get("/v1/workloads/default/odd?fronts=true").json()["account"]
    assert placed["message"] == " ".join(account["sentences"])
    headline = r"default/odd goes to n01, adding [\d.]+ W to the hall \(CPU \d+ °C, slowdown \d+%\)"
    assert re.match(headline, placed["message"])

    plane.create([pod("picky", nodeSelector={"disk": "none"}), pod("young")])
    eventually(lambda: len(refused(plane)) == 3)
    since = datetime.now(UTC) - timedelta(minutes=20)
    for one in plane.list("pods", fieldSelector="spec.nodeName=,metadata.name!=young"):
        (condition,) = one["status"]["conditions"]
        condition["lastTransitionTime"] = f"{since:%Y-%m-%dT%H:%M:%SZ}"
        aged = {"status": {"conditions": [condition]}}
        plane.patch("pods", f"{one['metadata']['name']}/status", aged)

    def starving():
        troubles = cluster.http.get("/v1/attention").json()["troubles"]
        return [
            s for trouble in troubles if trouble["kind"] == "starving" for s in trouble["subjects"]
        ]

    (subject,) = eventually(starving)
    assert subject["name"] == "default/stuck"
    assert re.search("pending for 2. min: .* 2 pareto-placement: CPU is too hot", subject["cause"])
    assert "preemption" not in subject["cause"]
    assert subject["command"] == "kubectl describe pod -n default stuck"


def test_nodes_holds_and_outages_are_followed(cluster, plane):
    first, second, third = hall_of(3)
    plane.create([first, second])
    cluster.serve(hold_s=600)
    (stored,) = plane.create([pod("web", 4)])
    asked = {"Pod": stored, "NodeNames": ["n00"]}
    assert cluster.http.post("/extender/prioritize", json=asked).json()[0]["Score"] == 10
    plane.create([third])
    plane.patch("nodes", "n00", {"spec": {"unschedulable": True}})
    eventually(lambda: cluster.states() == {"n00": "cordoned", "n01": "ready", "n02": "ready"})
    binding = {"metadata": {"name": "web"}, "target": {"name": "n02"}}
    plane.call("POST", "/api/v1/namespaces/default/pods/web/binding", json=binding)
    cluster.settled(1)
    assert [one["free"]["cpus"] for one in every(cluster.http, "/v1/nodes")] == [32, 32, 28]
    assert metric(cluster.http, "placement_holds_ended_total", how="moved") == 1
    eventually(lambda: "though pareto-placement preferred n00" in cluster.described("web"))

    plane.stop_api_server()
    eventually(lambda: metric(cluster.http, "placement_cluster_in_sync") == 0)
    assert cluster.http.get("/v1/attention").json() == {"troubles": []}
    plane.start_api_server()
    plane.patch("pods", "web/status", {"status": {"phase": "Succeeded"}})
    plane.delete("nodes", "n01")
    eventually(lambda: cluster.bookings() == {} and len(cluster.states()) == 2, 120)


def test_a_shadow_changes_nothing_and_reports_what_it_would_have_saved(cluster, plane):
    nodes = hall_of(12)
    for one in nodes[2::4]:  # the most efficient
        one["spec"]["taints"] = [{"key": "mine", "effect": "NoSchedule"}]
    plane.create(nodes)
    cluster.serve(shadow=True).schedule().heat("n11")
    plane.create([pod(f"p{i}", 2) for i in range(36)])
    ports = [{"name": "main", "image": "x", "ports": [{"containerPort": 80, "hostPort": 80}]}]
    plane.create([pod("pinned", containers=ports)])
    assert len(set(cluster.settled(37).values())) == 9  # spread over all but the tainted

    eventually(lambda: metric(cluster.http, "placement_shadow_pods_total") == 37)
    report = json.loads(run("shadow", "--url", cluster.daemon.url, "--json").stdout)
    assert (sum(report["pods"].values()), report["pods"]["not_compared"]) == (37, 1)
    assert len(report["differences"]) == report["pods"]["different"] > 0
    assert not {one["our_node"] for one in report["differences"]} & {"n02", "n06", "n10", "n11"}
    assert 0 < report["saving_w"] < report["facility_w"] / 2
    assert "% less" in run("shadow", "--url", cluster.daemon.url).stdout
    assert metric(cluster.http, "placement_holds_ended_total") == 0


def test_the_shipped_configuration_loads(write):
    config = load_config(
        write("config.json", json.dumps(manifests.shipped_file("config.yaml"))), {}
    )
    assert (config.kubernetes.watches, config.fleet) == (True, None)
