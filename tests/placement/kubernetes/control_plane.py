"""A real etcd, kube-apiserver and kube-scheduler on loopback, for tests and benchmarks.

There is no kubelet, so a bound pod stays Pending. Nothing replaces it unless a test starts the
controller manager.
"""

import json
import secrets
import shutil
import signal
import ssl
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property

import httpx
import trustme

from tests.placement.kubernetes import manifests
from tests.servers import Process, eventually, free_port

_ACCESS_KINDS = ("Namespace", "ServiceAccount", "ClusterRole", "ClusterRoleBinding")
_NO_GRACE = {"gracePeriodSeconds": 0}  # or it would wait for a kubelet
_ABSENT_VOLUME = "/api/v1/persistentvolumes/absent"
_STARTING_S = 180
_READS_V1_FROM = 25
_BUDGETS_V1_FROM = 21


def on_path(name):
    if not (path := shutil.which(name)):
        raise SystemExit(f'{name} is missing: export PATH="$(.ci/fetch-control-plane):$PATH"')
    return path


class ControlPlane:
    """A context manager. `http` is an administrator's client."""

    _HOSTS = ("127.0.0.1",)  # of its certificate

    def __init__(self, folder, program=on_path):
        self.folder, self._program = folder.absolute(), program
        self._port, self._etcd_url = free_port(), f"http://127.0.0.1:{free_port()}"
        self.url = f"https://127.0.0.1:{self._port}"
        self._token = secrets.token_hex(16)

    def __enter__(self):
        with ExitStack() as self._running:
            self._write_secrets()
            self.http = self._running.enter_context(self.client(self._token))
            self._start_etcd()
            self.start_api_server()
            self._running = self._running.pop_all()
        return self

    def __exit__(self, *_):
        self._running.close()

    def start_api_server(self):
        """Also after `stop_api_server`, on the same port and with the same objects."""
        flags = {
            "etcd-servers": self._etcd_url,
            "bind-address": "127.0.0.1",
            "advertise-address": "127.0.0.1",
            "secure-port": self._port,
            "tls-cert-file": "server.pem",
            "tls-private-key-file": "server.pem",
            "token-auth-file": "tokens.csv",
            "authorization-mode": "RBAC",
            "service-account-issuer": self.url,
            "service-account-key-file": "accounts.pem",
            "service-account-signing-key-file": "accounts.pem",
            "endpoint-reconciler-type": "none",
            # Both wait for what a controller would do.
            "disable-admission-plugins": "ServiceAccount,TaintNodesByCondition",
            "enable-priority-and-fairness": "false",
        }
        self._api_server = self._start("kube-apiserver", flags)
        _wait_until_it_answers(self._api_server, self.http, "/readyz")
        eventually(lambda: self.http.get("/api/v1/namespaces/default").is_success)

    def stop_api_server(self):
        self._api_server.stop(signal.SIGKILL)

    def scheduler(self, extenders=(), name=manifests.SCHEDULER_NAME, qps=1000, **config):
        """The shipped one under its shipped roles, as a `Process` with an `http` client."""
        port = free_port()
        kubeconfig = str(self.kubeconfig(manifests.SCHEDULER_ACCOUNT))
        shipped = manifests.shipped_file("scheduler.yaml")
        changes = {
            "clientConnection": {"kubeconfig": kubeconfig, "qps": qps, "burst": 2 * int(qps)},
            "profiles": [shipped["profiles"][0] | {"schedulerName": name}],
            "extenders": list(extenders),
        }
        if self.minor_version < _READS_V1_FROM:
            plain = f"127.0.0.1:{free_port()}"  # or it would listen on every interface
            changes |= {
                "apiVersion": "kubescheduler.config.k8s.io/v1beta1",
                "healthzBindAddress": plain,
                "metricsBindAddress": plain,
            }
        path = self.folder / f"scheduler-{secrets.token_hex(4)}.json"
        path.write_text(json.dumps(shipped | changes | config))
        flags = {
            "config": path,
            "bind-address": "127.0.0.1",
            "secure-port": port,
            "tls-cert-file": "server.pem",
            "tls-private-key-file": "server.pem",
            "authorization-always-allow-paths": "/healthz,/metrics,/metrics/resources",
        }
        process = self._start("kube-scheduler", flags)
        process.http = self._running.enter_context(
            httpx.Client(
                base_url=f"https://127.0.0.1:{port}",
                verify=ssl.create_default_context(cafile=self.ca_file),
                trust_env=False,
            )
        )
        _wait_until_it_answers(process, process.http, "/healthz")
        return process

    def controller_manager(self, *controllers, grace_s):
        """As a `Process`. It takes a node for lost after `grace_s` without a heartbeat."""
        flags = {
            "kubeconfig": self.kubeconfig(None),
            "controllers": ",".join(controllers),
            "leader-elect": "false",
            "secure-port": 0,
            "node-eviction-rate": 10,
            "node-monitor-period": "500ms",
            "node-monitor-grace-period": f"{grace_s}s",
        }
        return self._start("kube-controller-manager", flags)

    def power_off_rights(self):
        return self.rights_of("power-off")

    @contextmanager
    def rights_of(self, *components):
        """Grants what components add to the base's roles. Each of them may get volumes."""
        base = manifests.rendered()
        roles = manifests.of_kind(manifests.rendered(*components), *_ACCESS_KINDS)
        added = [document for document in roles if document not in base]
        with self.client(self.token()) as http:
            self.create(added)
            try:
                eventually(lambda: http.get(_ABSENT_VOLUME).status_code == 404)
                yield
            finally:
                for document in added:
                    self.call("DELETE", f"{_collection(document)}/{document['metadata']['name']}")
                eventually(lambda: http.get(_ABSENT_VOLUME).status_code == 403)

    @cached_property
    def minor_version(self):
        return int(self.call("GET", "/version")["minor"])

    def apply_rbac(self):
        """The shipped namespace, accounts and roles."""
        for kind in _ACCESS_KINDS:
            self.create(manifests.of_kind(manifests.rendered(), kind))

    def token(self, account=manifests.DAEMON_ACCOUNT):
        path = f"/api/v1/namespaces/{manifests.NAMESPACE}/serviceaccounts/{account}/token"
        request = {"spec": {"expirationSeconds": 86_400}}
        return self.call("POST", path, json=request)["status"]["token"]

    def kubeconfig(self, account=manifests.DAEMON_ACCOUNT):
        """The path of one for a shipped service account, or with None for the administrator."""
        cluster = {"server": self.url, "certificate-authority": str(self.ca_file)}
        user = {"token": self.token(account) if account else self._token}
        return write_kubeconfig(self.folder / f"{account or 'admin'}.kubeconfig", cluster, user)

    def client(self, token):
        return httpx.Client(
            base_url=self.url,
            headers={"Authorization": f"Bearer {token}"},
            verify=ssl.create_default_context(cafile=self.ca_file),
            timeout=120,
            trust_env=False,
        )

    def call(self, method, path, **options):
        response = self.http.request(method, path, **options)
        assert response.is_success, response.text
        return response.json()

    def create(self, documents):
        """Several at a time, so in no certain order. Returns them as stored."""
        with ThreadPoolExecutor(8) as pool:
            return list(pool.map(lambda d: self.call("POST", _collection(d), json=d), documents))

    def list(self, kind, **query):
        """`kind` is nodes, pods or events, of all namespaces."""
        return self.call("GET", f"/api/v1/{kind}", params=query)["items"]

    def bindings(self):
        """The node of each pod that has one, by `NAMESPACE/NAME`."""
        return {
            "{namespace}/{name}".format_map(pod["metadata"]): pod["spec"]["nodeName"]
            for pod in self.list("pods", fieldSelector="spec.nodeName!=")
        }

    def patch(self, kind, name, changes, namespace="default"):
        """A merge patch. `name` may be `NAME/status`."""
        headers = {"Content-Type": "application/merge-patch+json"}
        return self.call("PATCH", f"{_path(kind, namespace)}/{name}", json=changes, headers=headers)

    def delete(self, kind, *names, namespace="default"):
        for name in names:
            self.call("DELETE", f"{_path(kind, namespace)}/{name}", json=_NO_GRACE)

    def clear(self):
        """Deletes every pod, event and node, and the controllers of the default namespace."""
        for kind in ("deployments", "replicasets", "daemonsets", "statefulsets"):
            self.call("DELETE", f"/apis/apps/v1/namespaces/default/{kind}")
        budgets = "v1" if self.minor_version >= _BUDGETS_V1_FROM else "v1beta1"
        self.call("DELETE", f"/apis/policy/{budgets}/namespaces/default/poddisruptionbudgets")
        for kind in ("pods", "events"):
            for namespace in {item["metadata"]["namespace"] for item in self.list(kind)}:
                self.call("DELETE", _path(kind, namespace), json=_NO_GRACE)
        self.call("DELETE", "/api/v1/nodes")

    def _write_secrets(self):
        authority = trustme.CA()
        self.ca_file = self.folder / "ca.crt"
        authority.cert_pem.write_to_path(self.ca_file)
        server = authority.issue_cert(*self._HOSTS)
        server.private_key_and_cert_chain_pem.write_to_path(self.folder / "server.pem")
        trustme.CA().private_key_pem.write_to_path(self.folder / "accounts.pem")
        (self.folder / "tokens.csv").write_text(f"{self._token},admin,1,system:masters\n")

    def _start_etcd(self):
        peer_url = f"http://127.0.0.1:{free_port()}"
        flags = {
            "data-dir": "etcd",
            "listen-client-urls": self._etcd_url,
            "advertise-client-urls": self._etcd_url,
            "listen-peer-urls": peer_url,
            "initial-advertise-peer-urls": peer_url,
            "initial-cluster": f"default={peer_url}",
            "unsafe-no-fsync": "true",
        }
        self._start("etcd", flags).wait_for_log("ready to serve client requests")

    def _start(self, name, flags):
        command = [self._program(name), *(f"--{flag}={value}" for flag, value in flags.items())]
        return self._running.enter_context(Process(command, self.folder, name))


def write_kubeconfig(path, cluster, user):
    content = {
        "apiVersion": "v1",
        "kind": "Config",
        "current-context": "test",
        "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}],
        "clusters": [{"name": "test", "cluster": cluster}],
        "users": [{"name": "test", "user": user}],
    }
    path.write_text(json.dumps(content))
    return path


def _wait_until_it_answers(process, http, url):
    def answers():
        assert process.process.poll() is None, process.log
        with suppress(httpx.TransportError):
            return http.get(url).is_success

    eventually(answers, _STARTING_S)


def _path(kind, namespace):
    return "/api/v1/nodes" if kind == "nodes" else f"/api/v1/namespaces/{namespace}/{kind}"


def _collection(document):
    version, namespace = document["apiVersion"], document["metadata"].get("namespace")
    root = "/api/v1" if version == "v1" else f"/apis/{version}"
    within = f"/namespaces/{namespace}" if namespace else ""
    kind = document["kind"].lower()
    return f"{root}{within}/{kind}{'es' if kind.endswith('s') else 's'}"
