"""A control plane that pods can reach, and a second node that is only a stand-in."""

import json
import time
from itertools import chain

from tests.deploy.running.network import API_ADDRESS, NODE_ADDRESS, SERVICE_NETWORK
from tests.placement.kubernetes import manifests
from tests.placement.kubernetes.control_plane import ControlPlane
from tests.placement.kubernetes.machines import Machines
from tests.placement.kubernetes.objects import node

SPARE = "spare"
_PORT = 443  # that of the API's Service, whose address is simply a local one


class Cluster(ControlPlane):
    """With the usual controllers, admission and scheduler. Start it in `own_network`."""

    _HOSTS = ("127.0.0.1", API_ADDRESS)

    def __init__(self, folder, program):
        super().__init__(folder, program)
        self._port, self.url = _PORT, f"https://127.0.0.1:{_PORT}"

    def __enter__(self):
        super().__enter__()
        self.admin = self.kubeconfig(None)
        usual = {"kubeconfig": self.admin, "leader-elect": "false", "secure-port": 0}
        self._start("kube-scheduler", usual)
        own = {
            "service-account-private-key-file": "accounts.pem",
            "root-ca-file": self.ca_file,
            "flex-volume-plugin-dir": self.folder,
        }
        self._start("kube-controller-manager", usual | own)
        return self

    def kubectl(self, *arguments):
        return manifests.kubectl(*arguments, kubeconfig=self.admin)

    def apply(self, *documents):
        path = self.folder / "applied.json"
        path.write_text(json.dumps({"apiVersion": "v1", "kind": "List", "items": documents}))
        self.kubectl("apply", "--filename", path)

    def endpoints(self, namespace, service):
        """The address of each ready pod, with its ports by name."""
        path = f"/apis/discovery.k8s.io/v1/namespaces/{namespace}/endpointslices"
        query = {"labelSelector": f"kubernetes.io/service-name={service}"}
        return [
            (endpoint["addresses"][0], {port["name"]: port["port"] for port in found["ports"]})
            for found in self.call("GET", path, params=query)["items"]
            for endpoint in found["endpoints"] or ()
            if endpoint["conditions"]["ready"]
        ]

    def wait(self, probe, patience_s=180):
        """As `eventually`, but slower. It fails once a container restarts, and shows the logs."""
        ends_s = time.monotonic() + patience_s
        while not (value := probe()):
            assert time.monotonic() < ends_s, self._diagnosis()
            statuses = (pod["status"].get("containerStatuses", ()) for pod in self.list("pods"))
            assert not any(c["restartCount"] for c in chain(*statuses)), self._diagnosis()
            time.sleep(1)
        return value

    def logs_of(self, pod):
        path = "/api/v1/namespaces/{namespace}/pods/{name}/log".format_map(pod["metadata"])
        names = (
            c["name"] for c in pod["spec"].get("initContainers", []) + pod["spec"]["containers"]
        )
        return {name: self.http.get(path, params={"container": name}).text for name in names}

    def _diagnosis(self):
        parts = [self.kubectl("get", "pods,nodes", "--all-namespaces", "--output=wide")]
        parts += [one["message"] for one in self.list("events", fieldSelector="type=Warning")]
        for pod in self.list("pods"):
            parts += [f"{name}: {text[-3000:]}" for name, text in self.logs_of(pod).items() if text]
        return "\n".join(parts)

    def _start(self, name, flags):
        if name == "kube-apiserver":
            del flags["disable-admission-plugins"]
            flags |= {
                "bind-address": "0.0.0.0",
                "advertise-address": NODE_ADDRESS,
                "service-cluster-ip-range": SERVICE_NETWORK,
                "kubelet-preferred-address-types": "InternalIP",
            }
        return super()._start(name, flags)


class Spare(Machines):
    """A node with a thread as its kubelet, whose power is that of a Redfish emulator's system."""

    def __init__(self, plane, folder, bmc):
        self._bmc, self._changes = bmc, []
        super().__init__(plane, folder, [node(SPARE, 224, "768Gi")])  # worth switching off

    @property
    def on(self):
        """Only the kubelet's thread may ask."""
        is_on = self._bmc.state_of(SPARE) == "On"
        if is_on == len(self._changes) % 2:
            self._changes.append(f"{'start' if is_on else 'stop'} {SPARE}")
        return {SPARE} if is_on else set()

    @property
    def changes(self):
        return self._changes.copy()
