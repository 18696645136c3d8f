"""The manifests exactly as they are shipped: a shadow, and then the base over it."""

import pytest

from tests.deploy.running.images import IDLE
from tests.deploy.running.installing import NAME
from tests.deploy.running.node import NODE
from tests.placement.kubernetes.objects import pod
from tests.servers import metric


@pytest.fixture(scope="module")
def ours(installation):
    with installation() as made:
        yield made


def small(name, **more):
    return pod(name, 0.1, "16Mi", image=IDLE, terminationGracePeriodSeconds=0, **more)


def phase_of(cluster, name):
    return cluster.call("GET", f"/api/v1/namespaces/default/pods/{name}")["status"]["phase"]


def test_a_shadow_compares_pods_and_binds_none(cluster, ours):
    ours.kustomize("shadow")
    cluster.create([small("waiting"), small("theirs", scheduler="default-scheduler")])
    cluster.wait(lambda: metric(ours.http, "placement_shadow_pods_total", verdict="same"))
    cluster.wait(lambda: phase_of(cluster, "theirs") == "Running")
    assert "default/waiting" not in cluster.bindings()
    ours.check_logs()


def test_the_base_schedules_a_pod_and_explains_it_from_inside_the_image(cluster, ours):
    ours.kustomize()
    cluster.create([small("web")])
    cluster.wait(lambda: phase_of(cluster, "web") == "Running")
    assert metric(ours.http, "placement_extender_duration_seconds_count", verb="filter")
    cluster.wait(lambda: metric(ours.http, "placement_holds_ended_total", how="confirmed"))
    cluster.wait(lambda: metric(ours.http, "placement_cluster_events_total", result="written"))
    command = ("placement", "explain", "default/web", "--token-file", "/etc/placement-tokens/read")
    assert NODE in ours.kubectl("exec", f"deployment/{NAME}", "--container=daemon", "--", *command)
    ours.check_logs()


def test_the_image_serves_the_live_page_with_its_charts(ours):
    assert "plotly.js" in ours.http.get("/page/plotly.min.js").text[:100]
    assert ours.http.get("/").is_success
