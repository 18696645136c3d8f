"""A real kubelet and containerd, in namespaces and cgroups of their own."""

import json
import os
import shlex
import shutil
import signal
import sys
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from tests.deploy.running.images import IDLE
from tests.deploy.running.network import DNS_ADDRESS, NODE_ADDRESS, POD_NETWORK
from tests.servers import Process, eventually

NODE = "real"
_HERE = Path(__file__).parent
_CONTAINERD = """\
version = 2
root = "{folder}/containerd"
grpc.address = "{folder}/containerd.sock"
plugins."io.containerd.internal.v1.opt".path = "{folder}/opt"

[plugins."io.containerd.grpc.v1.cri"]
sandbox_image = "{idle}"
restrict_oom_score_adj = true
cni.bin_dir = "{plugins}"
cni.conf_dir = "{folder}/cni"

[plugins."io.containerd.grpc.v1.cri".containerd.runtimes]
runc.runtime_type = "io.containerd.runc.v2"
nvidia.runtime_type = "io.containerd.runc.v2"
nvidia.options.BinaryName = "{folder}/nvidia-runtime"
"""


def own_cgroups():
    """This process's folder in each hierarchy of cgroup v1."""
    lines = (line.split(":", 2) for line in Path("/proc/self/cgroup").read_text().splitlines())
    return {
        hierarchy: Path(f"/sys/fs/cgroup/{hierarchy.removeprefix('name=')}{path}")
        for _, hierarchy, path in lines
        if hierarchy
    }


@contextmanager
def running_node(folder, kubeconfig, nvidia_folder):
    """It imports the archives in `folder/images`. Its end is that of every container."""
    _configure(folder, nvidia_folder)
    with ExitStack() as stack:
        groups = {name: stack.enter_context(_cgroup_in(own)) for name, own in own_cgroups().items()}
        joining = (f"echo $$ >{shlex.quote(str(group))}/cgroup.procs" for group in groups.values())
        apart = ["--mount", "--uts", "--ipc", "--cgroup", "--pid", "--kill-child", "--mount-proc"]
        command = ["setpriv", "--pdeathsig=KILL", "unshare", *apart, _HERE / "node.sh", *groups]
        command = ["sh", "-ec", "; ".join([*joining, 'exec "$@"']), "sh", *command]
        variables = {"KUBECONFIG": str(kubeconfig), "NODE_NAME": NODE, "NODE_ADDRESS": NODE_ADDRESS}
        node = Process(command, folder, "node", **variables)
        stack.callback(node.stop, signal.SIGKILL)
        node.wait_for_log("the kubelet has started")
        yield


@contextmanager
def _cgroup_in(parent):
    (group := parent / f"pareto-placement-test-{os.getpid()}").mkdir()

    def is_removed():
        with suppress(OSError):  # until its processes have ended
            for folder, _, _ in os.walk(group, topdown=False):
                Path(folder).rmdir()
        return not group.exists()

    try:
        for name in ("cpuset.cpus", "cpuset.mems"):
            if (parent / name).exists():
                (group / name).write_text((parent / name).read_text())
        yield group
    finally:
        eventually(is_removed)


def _configure(folder, nvidia_folder):
    plugins = Path(shutil.which("ptp")).parent
    (folder / "containerd.toml").write_text(
        _CONTAINERD.format(folder=folder, idle=IDLE, plugins=plugins)
    )
    runtime = shlex.join(
        map(str, [sys.executable, "-I", _HERE / "nvidia_runtime.py", nvidia_folder])
    )
    (folder / "nvidia-runtime").write_text(f'#!/bin/sh\nexec {runtime} "$@"\n')
    (folder / "nvidia-runtime").chmod(0o755)

    addresses = {"type": "host-local", "subnet": POD_NETWORK, "routes": [{"dst": "0.0.0.0/0"}]}
    network = {"cniVersion": "0.4.0", "name": "pods", "type": "ptp", "ipam": addresses}
    (folder / "cni").mkdir()
    (folder / "cni/pods.conf").write_text(json.dumps(network))

    kubelet = {
        "apiVersion": "kubelet.config.k8s.io/v1beta1",
        "kind": "KubeletConfiguration",
        "containerRuntimeEndpoint": f"unix://{folder}/containerd.sock",
        "volumePluginDir": f"{folder}/plugins",
        # Nothing outside the test's network can reach it.
        "authentication": {"anonymous": {"enabled": True}, "webhook": {"enabled": False}},
        "authorization": {"mode": "AlwaysAllow"},
        "clusterDNS": [DNS_ADDRESS],
        "clusterDomain": "cluster.local",
        "resolvConf": "",
        "makeIPTablesUtilChains": False,
        # Whatever the state of this machine's disk and memory.
        "failSwapOn": False,
        "imageGCHighThresholdPercent": 100,
        "evictionHard": {"memory.available": "1Mi"},
    }
    (folder / "kubelet.json").write_text(json.dumps(kubelet))
