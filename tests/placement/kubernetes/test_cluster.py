"""Against a real control plane, with the roles and the scheduler's entry that we ship."""

import json
import threading
from contextlib import ExitStack, closing
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from placement._kubernetes.cluster import connect
from placement._kubernetes.config import KubernetesConfig
from placement._kubernetes.events import Events
from placement._kubernetes.nodes import node_of
from placement._kubernetes.pods import pod_of
from placement._kubernetes.watcher import Pace, Watcher
from tests.placement.kubernetes import manifests
from tests.placement.kubernetes.objects import node, pod
from tests.servers import eventually

PACE = Pace(page=4, first_retry_s=0.05, longest_retry_s=0.2)


@pytest.fixture
def cluster(plane):
    with closing(connect(KubernetesConfig(kubeconfig=plane.kubeconfig()))) as cluster:
        yield cluster


@pytest.fixture
def follow(cluster):
    """Starts a watcher, and returns it with the objects that it has reported, by name."""

    def start(kind, pace=PACE):
        known = {}

        def on_list(documents):
            known.clear()
            known.update({document["metadata"]["name"]: document for document in documents})

        def on_change(change, document):
            known[document["metadata"]["name"]] = document
            if change == "DELETED":
                del known[document["metadata"]["name"]]

        watcher = Watcher(cluster, kind, on_list, on_change, pace)
        watcher.start()
        stack.callback(watcher.stop)
        eventually(lambda: watcher.in_sync)
        return watcher, known

    with ExitStack() as stack:
        yield start


def test_nodes_are_listed_in_pages_and_then_followed(plane, follow):
    plane.create(node(f"n{i}") for i in range(10))
    watcher, known = follow("nodes")
    assert sorted(known) == [f"n{i}" for i in range(10)]
    plane.patch("nodes", "n1", {"spec": {"unschedulable": True}})
    plane.delete("nodes", "n0")
    plane.create([node("new", gpus=2)])
    eventually(lambda: "new" in known)
    assert node_of(known["n1"], KubernetesConfig()).cordoned
    assert node_of(known["new"], KubernetesConfig()).gpus == 2
    assert ("n0" in known, watcher.lists) == (False, 1)
    watcher.stop()
    eventually(lambda: not watcher._thread.is_alive(), patience_s=PACE.watch_s / 2)


def test_pods_of_any_scheduler_and_namespace_count_until_they_finish(plane, follow):
    theirs = pod("theirs", scheduler="x", namespace="kube-system", nodeName="n0")
    plane.create([pod("done", nodeName="n0"), pod("ours", nodeName="n0"), theirs, pod("unbound")])
    plane.patch("pods", "done/status", {"status": {"phase": "Failed"}})
    _, known = follow("pods")
    assert sorted(known) == ["ours", "theirs"]
    plane.patch("pods", "ours/status", {"status": {"phase": "Succeeded"}})
    eventually(lambda: "ours" not in known)


def test_the_api_server_defaults_requests_as_we_do(plane):
    limited = {"name": "a", "image": "i", "resources": {"limits": {"cpu": "2", "memory": "100m"}}}
    tiny = {"name": "b", "image": "i", "resources": {"requests": {"cpu": "100u", "memory": "1e3"}}}
    sent = pod("p", containers=[limited, tiny])
    (stored,) = plane.create([sent])
    assert stored["spec"]["containers"][0]["resources"]["requests"]["cpu"] == "2"
    sent["metadata"]["uid"] = stored["metadata"]["uid"]
    assert pod_of(sent) == pod_of(stored)
    assert (pod_of(sent).workload.cpus, pod_of(sent).workload.memory) == (2.001, 1001)


def test_a_watch_is_renewed_without_a_list(plane, cluster, follow, monkeypatch):
    watches, stream = [], cluster.stream
    monkeypatch.setattr(cluster, "stream", lambda *args: watches.append(args) or stream(*args))
    watcher, known = follow("nodes", PACE._replace(watch_s=1))
    eventually(lambda: len(watches) > 1)
    plane.create([node("late")])
    eventually(lambda: "late" in known)
    assert watcher.lists == 1


def test_a_restart_of_the_api_server_leads_to_a_fresh_list(plane, follow):
    watcher, known = follow("nodes")
    plane.stop_api_server()
    try:
        eventually(lambda: not watcher.in_sync)
    finally:
        plane.start_api_server()
    plane.create([node("after")])
    eventually(lambda: watcher.in_sync and "after" in known)
    assert watcher.lists > 1


def test_events_show_in_kubectl_describe(plane, cluster):
    short, long = map(pod_of, plane.create([pod("web"), pod("x" * 229 + "-" + "y" * 23)]))
    events = Events(cluster)
    events.start()
    events.note(short, "Placed", "n1 is the coolest, at 21 °C")
    events.note(short, "BadAnnotation", "class is ignored", warning=True)
    events.note(long, "Placed", "é" * 2000)
    eventually(lambda: events.written + events.failed == 3)
    events.stop()
    assert events.failed == 0
    text = manifests.kubectl("describe", "pod", "web", kubeconfig=plane.kubeconfig(None))
    rows = [line.split(maxsplit=4) for line in text.partition("Events:")[2].splitlines()[3:]]
    assert sorted(row[:2] + row[3:] for row in rows) == [
        ["Normal", "Placed", "pareto-placement", "n1 is the coolest, at 21 °C"],
        ["Warning", "BadAnnotation", "pareto-placement", "class is ignored"],
    ]


def test_the_daemons_account_can_do_no_more(plane):
    review = {"spec": {"namespace": manifests.NAMESPACE}}
    with plane.client(plane.token()) as http:
        answer = http.post("/apis/authorization.k8s.io/v1/selfsubjectrulesreviews", json=review)
    allowed = {
        f"{verb} {resource}"
        for rule in answer.json()["status"]["resourceRules"]
        for verb in rule["verbs"]
        for resource in rule["resources"]
        if not resource.startswith("selfsubject")  # as anyone may
    }
    followed = ("nodes", "pods", "resourceslices", "deviceclasses")
    followed += ("resourceclaims", "resourceclaimtemplates")
    reading = {f"{verb} {kind}" for verb in ("list", "watch") for kind in followed}
    assert allowed == reading | {"create events"}


IN_TWO_CALLS = {"filterVerb": "filter", "prioritizeVerb": "prioritize", "weight": 20}


class Favouring(BaseHTTPRequestHandler):
    """An extender that refuses one node, and gives all its points to another."""

    def do_POST(self):
        names = json.loads(self.rfile.read(int(self.headers["Content-Length"])))["NodeNames"]
        answers = {
            "/extender/choose": {"NodeNames": ["favoured"]},
            "/extender/filter": {"NodeNames": [name for name in names if name != "refused"]},
            "/extender/prioritize": [{"Host": n, "Score": 10 * (n == "favoured")} for n in names],
        }
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps(answers[self.path]).encode())


@pytest.mark.parametrize("changes", [{}, IN_TWO_CALLS], ids=["shipped", "in two calls"])
def test_the_shipped_scheduler_follows_the_extender_and_goes_on_without_it(plane, changes):
    # The default plugins have every reason to avoid the favourite.
    disliked = node("favoured", 2, "2Gi", taints=["old=1:PreferNoSchedule"])
    plane.create([disliked, node("liked", labels={"liked": "1"}), node("refused")])
    liked = {"matchExpressions": [{"key": "liked", "operator": "Exists"}]}
    preferred = [{"weight": 100, "preference": liked}]
    affinity = {"nodeAffinity": {"preferredDuringSchedulingIgnoredDuringExecution": preferred}}
    only_refused = {"kubernetes.io/hostname": "refused"}
    with HTTPServer(("127.0.0.1", 0), Favouring) as extender:
        entry = manifests.shipped_extender(f"127.0.0.1:{extender.server_port}", **changes)
        entry["httpTimeout"] = "60s"  # however busy this machine is
        with plane.scheduler([entry]):
            threading.Thread(target=extender.serve_forever, args=(0.01,), daemon=True).start()
            plane.create([pod("theirs", scheduler="default-scheduler")])
            plane.create([pod("steered", affinity=affinity)])
            assert eventually(lambda: plane.bindings().get("default/steered")) == "favoured"
            extender.shutdown()
            extender.server_close()
            plane.create([pod("unaided", nodeSelector=only_refused)])
            assert eventually(lambda: plane.bindings().get("default/unaided")) == "refused"
    assert "default/theirs" not in plane.bindings()
