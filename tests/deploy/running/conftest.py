import os
import shutil
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from tests.deploy.running.cluster import Cluster
from tests.deploy.running.images import CACHE, build_images
from tests.deploy.running.installing import Installation
from tests.deploy.running.network import own_network, service_names
from tests.deploy.running.node import NODE, own_cgroups, running_node
from tests.telemetry.cards import nvml_library  # noqa: F401

_PROGRAMS = (
    *("apt-get", "buildah", "busybox", "debootstrap", "gcc", "ip", "setpriv", "unshare"),
    *("containerd", "ctr", "ptp", "runc", "helm", "prometheus"),
    *("etcd", "kube-apiserver", "kube-controller-manager", "kube-scheduler", "kubelet"),
)


@pytest.fixture(scope="session", autouse=True)
def folder(lack):
    """With a short path, since containerd's socket is in it."""
    if os.geteuid():
        lack("a kubelet needs root")
    if missing := [name for name in _PROGRAMS if not shutil.which(name)]:
        lack(f"install {', '.join(missing)} (see docs/deploying.md)")
    if subprocess.run(["unshare", "--net", "--mount", "true"], capture_output=True).returncode:
        lack("a kubelet needs the right to make namespaces, which a container may lack")
    if "memory" not in own_cgroups():
        lack("the test's kubelet is kept apart by cgroup v1, which this machine lacks")
    with TemporaryDirectory(prefix="cluster-") as name:
        yield Path(name)


@pytest.fixture(scope="session")
def kernels(folder):
    """Builds the images. Returns where ours keeps its kernels, so that it compiles only once."""
    (folder / "images").mkdir()
    CACHE.mkdir(parents=True, exist_ok=True)
    ours = CACHE / f"kernels-{build_images(folder / 'images')}"
    for old in set(CACHE.glob("kernels-*")) - {ours}:
        shutil.rmtree(old)
    return ours


@pytest.fixture(scope="session")
def cluster(folder, kernels, program, nvml_library):  # noqa: F811
    (nvidia := folder / "nvidia").mkdir()
    shutil.copy(nvml_library, nvidia)
    with ExitStack() as stack:
        stack.enter_context(own_network())
        cluster = stack.enter_context(Cluster(folder, program))
        stack.enter_context(service_names(cluster.endpoints))
        stack.enter_context(running_node(folder, cluster.admin, nvidia))
        # What the two operators would have installed.
        runtime = {"apiVersion": "node.k8s.io/v1", "kind": "RuntimeClass", "handler": "nvidia"}
        kinds = map(_monitoring_kind, ("ServiceMonitor", "PrometheusRule"))
        cluster.apply(runtime | {"metadata": {"name": "nvidia"}}, *kinds)
        cluster.wait(lambda: cluster.list("nodes"))
        cluster.kubectl("wait", "--for=condition=Ready", f"node/{NODE}", "--timeout=100s")
        yield cluster


@pytest.fixture(scope="session")
def installation(cluster, kernels, tmp_path_factory):
    """A context manager, which leaves the cluster as it was."""

    @contextmanager
    def install(**options):
        folder = tmp_path_factory.mktemp("installation")
        (volume := folder / "volume").mkdir()
        if kernels.exists():
            shutil.copytree(kernels, volume / "compiled")
        made = Installation(cluster, folder, volume, **options)
        try:
            yield made
        finally:
            made.remove()
            if (volume / "compiled").exists():
                shutil.copytree(volume / "compiled", kernels, dirs_exist_ok=True)

    return install


def _monitoring_kind(kind):
    """It takes any content."""
    plural, group = f"{kind.lower()}s", "monitoring.coreos.com"
    schema = {"openAPIV3Schema": {"type": "object", "x-kubernetes-preserve-unknown-fields": True}}
    return {
        "apiVersion": "apiextensions.k8s.io/v1",
        "kind": "CustomResourceDefinition",
        "metadata": {"name": f"{plural}.{group}"},
        "spec": {
            "group": group,
            "scope": "Namespaced",
            "names": {"kind": kind, "plural": plural},
            "versions": [{"name": "v1", "served": True, "storage": True, "schema": schema}],
        },
    }
