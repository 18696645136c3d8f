"""The extender's protocol, for the nodes of a fleet file and with no cluster."""

import numpy as np
import pytest

from placement._daemon.commands import upkeep
from telemetry._source import Poll
from tests.placement.kubernetes import objects
from tests.placement.kubernetes.calls import NAMES, call


def test_both_forms_are_answered_in_kind_and_a_stranger_passes(hall):
    hall.http.post("/v1/nodes/n1/cordon")
    by_name = call(hall, "filter")
    assert (by_name["NodeNames"], by_name["Nodes"], by_name["Error"]) == (NAMES[1:], None, "")
    assert by_name["FailedNodes"] == {"n1": "pareto-placement: node is cordoned"}

    nodes = {"metadata": {}, "items": [objects.node(name) for name in NAMES]}
    whole = call(hall, "filter", nodes=nodes, nodenames=None)
    assert (whole["Nodes"]["items"], whole["NodeNames"]) == (nodes["items"][1:], None)
    scores = call(hall, "prioritize", Nodes=nodes)
    assert scores == [{"Host": n, "Score": s} for n, s in zip(NAMES, (0, 0, 10), strict=True)]
    assert call(hall, "filter", Nodes={"items": None})["Nodes"]["items"] == []
    assert call(hall, "prioritize", NodeNames=["stranger"]) == [{"Host": "stranger", "Score": 0}]


def test_choosing_is_filtering_and_then_taking_the_best(unstarted):
    nodes = [f"{{name: n{i}, cpus: {8 + 4 * i}, memory: 64Gi, rack: r{i % 2}}}" for i in range(8)]
    racks = "racks: [{name: r0, power_budget_w: 900}, {name: r1}]"
    unstarted.configure("", f"{racks}\nnodes: [{', '.join(nodes)}]")
    random = np.random.default_rng(0)
    names = [*(f"n{i}" for i in range(8)), "stranger"]
    offers = [random.permutation(names)[: random.integers(1, 6)].tolist() for _ in range(60)]
    pods = [objects.pod(f"p{i}", int(random.choice([1, 4, 16, 99]))) for i in range(60)]

    def in_two_calls(hall, pod, offered):
        answer = call(hall, "filter", pod, NodeNames=offered)
        if len(kept := answer["NodeNames"]) > 1:
            scores = call(hall, "prioritize", pod, NodeNames=kept)
            kept = [one["Host"] for one in scores if one["Score"] == 10] or kept
        return kept or answer

    def in_one_call(hall, pod, offered):
        answer = call(hall, "choose", pod, NodeNames=offered)
        return answer["NodeNames"] or answer

    results = []
    for way in (in_two_calls, in_one_call):
        hall = unstarted.start()  # holds are not stored
        hall.http.post("/v1/nodes/n3/cordon")
        answers = [way(hall, *pair) for pair in zip(pods, offers, strict=True)]
        results.append((answers, [node["free"] for node in hall.nodes().values()]))
    assert results[0] == results[1]
    sizes = {min(len(kept), 2) if isinstance(kept, list) else 0 for kept in results[0][0]}
    assert sizes == {0, 1, 2}  # refused, chosen, and left to the scheduler


def test_a_choice_among_whole_nodes_is_answered_in_kind(hall):
    hall.http.post("/v1/nodes/n1/cordon")
    nodes = {"items": [objects.node(name) for name in NAMES]}
    assert call(hall, "choose", Nodes=nodes)["Nodes"]["items"] == nodes["items"][2:]
    assert hall.metric("holds") == 1


def test_only_hard_limits_refuse(unstarted):
    racks = "racks: [{name: r1}, {name: tight, power_budget_w: 20}]"
    nodes = [f"{{name: n{i}, cpus: 32, memory: 64Gi, rack: r1}}" for i in range(1, 5)]
    fleet = f"{racks}\nnodes: [{', '.join(nodes)}, {{name: n5, rack: tight}}]"
    hall = unstarted.configure("", fleet).start()
    names = [f"n{i}" for i in range(1, 6)]
    poll = Poll.of_nothing(tuple(names))
    poll.readings["cpu_c"][0] = 95
    hall.do(lambda controller: upkeep.observe(controller, poll._replace(patience_s=60)))
    direct = hall.place("direct", 1, "64Gi").json()["node"]
    scores = call(hall, "prioritize", objects.pod("held", 1, "64Gi"), NodeNames=names)
    held = max(scores, key=lambda score: score["Score"])["Host"]

    answer = call(hall, "filter", NodeNames=names)
    assert held in answer["NodeNames"]  # the scheduler knows better whether that pod went there
    assert {node: why.split(": ")[1] for node, why in answer["FailedNodes"].items()} == {
        "n1": "CPU is too hot",
        direct: "memory is taken by workloads outside Kubernetes",
        "n5": "rack's power budget would be exceeded",
    }
    assert list(answer["FailedAndUnresolvableNodes"]) == ["n1"]
    huge = call(hall, "filter", objects.pod("huge", 500), NodeNames=names)
    assert (huge["NodeNames"], list(huge["FailedAndUnresolvableNodes"])) == ([], names)


def test_a_choice_is_held_once_explained_and_let_go(hall):
    def free_cpus():
        return sum(node["free"]["cpus"] for node in hall.nodes().values())

    pod = objects.pod("web", 4, annotations={"pareto-placement/class": "urgent"})
    for _ in range(3):
        best = max(call(hall, "prioritize", pod), key=lambda score: score["Score"])["Host"]
    assert (free_cpus(), hall.states(), hall.metric("bad_annotations_total")) == (60, {}, 3)
    hall.daemon.cluster_sync.run()
    latest = hall.http.get("/v1/decisions", params={"workload": "default/web"}).json()["items"][0]
    assert (latest["node"], hall.metric("holds")) == (best, 1)

    hall.http.post("/v1/nodes", json={"name": "n3", "cpus": 8, "memory": "8Gi", "rack": "r1"})
    assert free_cpus() == 68
    hall.now_s += 11
    hall.daemon.cluster_sync.run()
    assert (free_cpus(), hall.metric("holds_ended_total", how="expired")) == (72, 1)


@pytest.mark.parametrize(
    "body",
    [
        "[]",
        "{",
        '{"NodeNames": []}',
        '{"Pod": {}, "NodeNames": []}',
        '{"Pod": {}, "NodeNames": [1]}',
        '{"Pod": {}, "Nodes": {"items": [3]}}',
        '{"Pod": {}, "Nodes": 3}',
        "[" * 100_000,
    ],
    ids=lambda body: body[:40],
)
def test_a_malformed_request_is_told_why(hall, body):
    assert hall.http.post("/extender/filter", content=body).status_code == 422


def test_the_tokenless_port_serves_the_extender_alone(serve):
    variables = {"PLACEMENT_KUBERNETES__EXTENDER_LISTEN": "127.0.0.1:0"}
    daemon = serve("--fleet", "fleet.csv", PLACEMENT_TOKENS__WRITE="secret", **variables).ready()
    url = daemon.wait_for_log(r"extender is at (\S+)")[1]
    body = {"Pod": objects.pod("web"), "NodeNames": NAMES}
    post = daemon.http.post
    assert post(f"{url}/extender/filter", json=body).json()["NodeNames"] == NAMES
    assert post("/extender/filter", json=body).status_code == 401
    victims = {"NodeNameToMetaVictims": {"n1": {"Pods": [{"UID": "a"}], "NumPDBViolations": 0}}}
    assert post(f"{url}/extender/preempt", json=body | victims).json() == victims
    assert post("/extender/preempt", json=body | victims).status_code == 401
    assert post(f"{url}/v1/nodes/n1/cordon").status_code == 404
    assert daemon.http.get(f"{url}/metrics").status_code == 404
    from_a_page = post(f"{url}/extender/filter", json=body, headers={"Origin": "http://example"})
    assert from_a_page.status_code == 403

    variables = {"PLACEMENT_KUBERNETES__EXTENDER_LISTEN": "0.0.0.0:0"}
    serve("--fleet", "fleet.csv", **variables).wait_for_log("must be on loopback")


@pytest.mark.parametrize(("cpus", "memory"), [(31, "1Gi"), (1, "60Gi")])
def test_room_that_pods_seem_to_take_refuses_nobody(hall, cpus, memory):
    hall.http.post("/v1/nodes/n2/cordon")
    hall.place("direct", 1, "1Gi")
    patient = {"annotations": {"pareto-placement/max-slowdown": "500%"}}
    assert call(hall, "prioritize", objects.pod("held", cpus, memory, **patient))[0]["Score"] == 10
    assert "n1" in call(hall, "filter", objects.pod("next", 4, "8Gi", **patient))["NodeNames"]
