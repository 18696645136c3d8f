"""Installs the product in the cluster as the docs say to, by kustomize or by Helm."""

import json
import secrets
import shutil

import httpx
import yaml

from tests.deploy.chart import CHART, helm
from tests.deploy.running.node import NODE
from tests.deploy.test_files import DEPLOY
from tests.placement.actuation.power.emulators import PASSWORD, USER
from tests.placement.kubernetes.manifests import NAMESPACE, SHIPPED, of_kind

NAME = "pareto-placement"
_BMC_FOLDER = "/etc/placement-secrets/bmc"
_COMPILING_S = 900  # as the startup probe allows
_GPU_LIMITS = {"mode": "enforce", "controls": ["gpu_power_limit"]}
_CARDS = {"gpu_cards": 2, "gpu_type": "A100-SXM4"}
_CONTROLS = ["fan_speed", "cpu_power_limit", "gpu_power_limit"]
_FLEET = json.dumps({"nodes": [{"name": NODE, "controls": _CONTROLS, **_CARDS}]})


def _eager(bmc_url):
    """A configuration under which every lever acts at once, when it is enforced."""
    bmc = {"urls": {"spare": bmc_url}, "user": USER, "password_file": f"{_BMC_FOLDER}/password"}
    return {
        "fleet": "fleet.json",
        "profile": "energy",
        "intervals": {"retune_s": 2, "telemetry_s": 2},
        "actuation": {"lease_s": 10, "min_interval_s": 0, "settle_s": 0},
        "redfish": bmc | {"insecure": True},
        "power_off": {"idle_s": 0, "min_on_s": 0, "spare": 0, "interval_s": 1},
        "moves": {"min_age_s": 0, "interval_s": 1, "downtime_s": 0},
    }


class Installation:
    """One release in one namespace, whose claim gets `volume`, a folder."""

    def __init__(self, cluster, folder, volume, namespace=NAMESPACE):
        self.cluster, self.folder, self.namespace = cluster, folder, namespace
        self.tokens = {"read": secrets.token_hex(32), "write": secrets.token_hex(32)}
        self.kubectl("create", "namespace", namespace, "--save-config")
        for name, content in (
            (f"{NAME}-tokens", self.tokens),
            (f"{NAME}-agent-key", {"key": secrets.token_hex(32)}),
            ("bmc", {"password": PASSWORD}),
        ):
            literals = (f"--from-literal={key}={value}" for key, value in content.items())
            self.kubectl("create", "secret", "generic", name, *literals)
        on_the_node = {"key": "kubernetes.io/hostname", "operator": "In", "values": [NODE]}
        spec = {
            "capacity": {"storage": "5Gi"},
            "accessModes": ["ReadWriteOnce"],
            "local": {"path": str(volume)},  # unlike a host path, it needs the pod's fsGroup
            "nodeAffinity": {
                "required": {"nodeSelectorTerms": [{"matchExpressions": [on_the_node]}]}
            },
        }
        metadata = {"name": "state"}
        cluster.apply(
            {"apiVersion": "v1", "kind": "PersistentVolume", "metadata": metadata, "spec": spec}
        )

    def kubectl(self, *arguments):
        return self.cluster.kubectl("--namespace", self.namespace, *arguments)

    def helm(self, *arguments, values=None):
        flags = ("--namespace", self.namespace)
        result = helm(*arguments, *flags, kubeconfig=self.cluster.admin, values=values)
        assert result.returncode == 0, result.stderr

    def kustomize(self, *components, patches=(), config=(), fleet=None):
        """Edits a copy of the tree, as an operator would edit theirs."""
        tree = shutil.copytree(SHIPPED, self.folder / "kubernetes", dirs_exist_ok=True)
        top = {"components": [f"components/{name}" for name in components], "patches": patches}
        if config:
            _update(tree / "base/config.yaml", config)
        if fleet:
            (tree / "fleet.json").write_text(fleet)
            merged = {"name": NAME, "namespace": NAMESPACE, "behavior": "merge"}
            top["configMapGenerator"] = [merged | {"files": ["fleet.json"]}]
        _update(tree / "kustomization.yaml", top)
        self._check_host_paths(yaml.safe_load_all(self.kubectl("kustomize", tree)))
        self.kubectl("apply", "--kustomize", tree)
        self.await_daemon()

    def kustomize_everything(self, sysfs, bmc_url):
        config = _eager(bmc_url)
        for section in ("actuation", "power_off", "moves"):
            config[section]["mode"] = "enforce"
        config["actuation"]["rules"] = [_GPU_LIMITS]
        stand_in = {"volumes": [{"name": "sys", "hostPath": {"path": str(sysfs)}}]}
        login = {
            "volumes": [{"name": "bmc", "secret": {"secretName": "bmc"}}],
            "containers": [
                {"name": "daemon", "volumeMounts": [{"name": "bmc", "mountPath": _BMC_FOLDER}]}
            ],
        }
        patches = [_pod_patch("DaemonSet", stand_in), _pod_patch("Deployment", login)]
        components = ("agent", "agent-nvidia", "monitoring", "moves", "power-off")
        self.kustomize(*components, patches=patches, config=config, fleet=_FLEET)

    def helm_everything(self, sysfs, bmc_url):
        values = {
            "enforce": dict.fromkeys(("controls", "gpuLimits", "powerOff", "moves"), True),
            "config": _eager(bmc_url),
            "files": {"fleet.json": _FLEET},
            "daemon": {"secrets": ["bmc"]},
            "agent": {"enabled": True, "nvidia": True, "sysfs": str(sysfs)},
            "monitoring": {"enabled": True, "rules": (DEPLOY / "alerts.yml").read_text()},
        }
        rendered = helm("template", CHART, values=values).stdout
        self._check_host_paths(filter(None, yaml.safe_load_all(rendered)))
        self.helm("install", NAME, CHART, values=values)
        self.await_daemon()

    def await_daemon(self):
        def new_pods_address():
            path = f"/apis/apps/v1/namespaces/{self.namespace}/deployments/{NAME}"
            found = self.cluster.call("GET", path)
            status = found["status"]
            is_new = status.get("observedGeneration") == found["metadata"]["generation"]
            is_out = is_new and status.get("updatedReplicas") and status.get("readyReplicas")
            return is_out and self.cluster.endpoints(self.namespace, NAME)

        ((address, ports),) = self.cluster.wait(new_pods_address, _COMPILING_S)
        self.http = httpx.Client(
            base_url=f"http://{address}:{ports['http']}",
            headers={"Authorization": f"Bearer {self.tokens['write']}"},
            timeout=60,
            trust_env=False,
        )

    def pods(self, name=None):
        selector = "app.kubernetes.io/name" + (f"={name}" if name else "")
        return self.cluster.list("pods", labelSelector=selector)

    def check_logs(self):
        """No container has crashed or been refused a right, and no log holds a secret."""
        for pod in self.pods():
            assert not any(one["restartCount"] for one in pod["status"]["containerStatuses"]), pod
            for text in self.cluster.logs_of(pod).values():
                for unwanted in ("Traceback", "forbidden", PASSWORD, *self.tokens.values()):
                    assert unwanted not in text

    def remove(self):
        self.cluster.kubectl("delete", "deployments,pods", "--all", "--namespace=default", "--now")
        self.kubectl("delete", "namespace", self.namespace)
        self.kubectl("delete", "persistentvolume", "state")
        names = self.kubectl("get", "clusterroles,clusterrolebindings", "--output=name").split()
        if ours := [name for name in names if NAME in name]:
            self.kubectl("delete", *ours)

    def _check_host_paths(self, documents):
        for daemon_set in of_kind(documents, "DaemonSet"):
            for volume in daemon_set["spec"]["template"]["spec"]["volumes"]:
                assert not volume.get("hostPath", {}).get("path", "").startswith("/sys")


def _update(path, changes):
    path.write_text(json.dumps(yaml.safe_load(path.read_text()) | changes))


def _pod_patch(kind, spec):
    patch = {"apiVersion": "apps/v1", "kind": kind, "metadata": {"name": "any"}}
    patch["spec"] = {"template": {"spec": spec}}
    return {"target": {"kind": kind}, "patch": json.dumps(patch)}
